# Ghaffari's Gaussian kernel network. It needs features=[ghaffari], and uses demographics if they are there.
name: shock_network
points: null  # A points table to score from instead of learning: see docs/methods/ghaffari.md.
members: 5  # Networks in the ensemble. Each leaves out some subjects, on which the risk is calibrated.
steps: 100
learning_rate: 0.3
weight_decay: 0.003
class_weight: balanced
