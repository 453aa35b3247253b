map_from: mean  # mean: over the whole pulse. formula: (SBP + 2 DBP) / 3.
