# Jalali's fuzzy scorer. It needs the feature sets jalali and series.
name: fuzzy
rules: 2    # Of the ANFIS model of normal heart rate,
steps: 20   # which takes this many steps
rows: 2048  # on this many time steps drawn from the healthy cases.
thresholds: fitted  # Or published: the three that the paper prints.
folds: 5
class_weight: balanced
