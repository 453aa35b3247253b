# @package _global_
# Jobs side by side on this machine. See docs/how-to/sweeps.md.
defaults:
  - override /hydra/launcher: joblib

hydra:
  mode: MULTIRUN
  launcher:
    n_jobs: 2  # They divide the cores among them, and share one table of cases.
    batch_size: 1
