name: fixed
columns: []  # Exactly these, by the names that the feature sets give them.
