defaults:
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

cache: null     # The cache folder. null is $XDG_CACHE_HOME/hypo_torch, or ~/.cache/hypo_torch.
max_gb: null    # Remove the least recently used entries until the rest fit in so many gigabytes.
max_days: null  # Remove the entries that no run has used for so many days.

hydra:
  run:
    dir: .
  output_subdir: null
