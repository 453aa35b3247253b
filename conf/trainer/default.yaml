folds: 5  # Cross-validation folds. A subject is in one fold only.
