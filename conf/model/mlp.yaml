name: mlp
hidden: [16]
members: 5  # Networks in the ensemble. Each leaves out some subjects, on which the risk is calibrated.
steps: 200
batch_size: 1024
learning_rate: 0.01
weight_decay: 0.02
dropout: 0.0
class_weight: sqrt  # balanced, sqrt (half way to it) or null.
