# What every command takes.
defaults:
  - data: default
  - _self_

out: runs/${command}-${now:%Y%m%d-%H%M%S}  # The run's folder.
overwrite: false  # Replace a finished run in `out`.
device: auto      # auto, cpu or cuda.
cache: null       # The cache folder. null is $XDG_CACHE_HOME/hypo_torch, or ~/.cache/hypo_torch.
memory_mb: null   # What signals may take in each process while beats are found. null follows the device.
seed: 0           # Draws folds, weights and resamples.
report: true      # Write report.html in train, evaluate and predict runs.
stand_in: null    # Words that say what the labels really are, where they only stand in for the outcome.

# Hydra only composes and launches. The commands write their own folders.
hydra:
  run:
    dir: .
  sweep:
    dir: ${out}
    subdir: ${hydra.job.num}
  output_subdir: null
