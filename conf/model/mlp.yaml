name: mlp
hidden: [16]
members: 5  # Networks in the ensemble. Each leaves out some subjects, on which the risk is calibrated.
steps: null  # A number, or null to follow the data: at least 200, and enough for
epochs: 1.0  # this many passes over the cases, unless the loss on held-out subjects
patience: 3  # is over its least at this many checks in a row.
batch_size: 1024
learning_rate: 0.01
weight_decay: 0.02
dropout: 0.0
class_weight: sqrt  # balanced, sqrt (half way to it) or null.
