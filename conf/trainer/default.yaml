folds: 5  # Cross-validation folds. A subject is in one fold only. A fold column in data.subjects replaces them.

# Above 0, also report the papers' protocol, which fits and scores on the same cases, and repeat it this many
# times on shuffled labels. That shows how much of its score is chance.
shuffles: 0

# Also learn from copies of the training stays with every pressure shifted by these amounts, and labelled anew.
# Listed cases have no copies.
shifts_mmhg: [-8, -4, 3]

# For model=mlp.
precision: 32-true  # Or bf16-mixed, or 64-true.
logger: csv         # Where losses go as it trains, under logs/ in the run: csv, tensorboard, both in a list, or null.
