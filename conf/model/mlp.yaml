name: mlp
hidden: [32]
members: 5  # Networks in the ensemble. Each leaves out some subjects, on which the risk is calibrated.
steps: 300
batch_size: 1024
learning_rate: 0.01
weight_decay: 0.03
dropout: 0.2
class_weight: balanced
