defaults:
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

device: auto  # auto, cpu or cuda.
cache: null   # The cache folder. null is $XDG_CACHE_HOME/hypo_torch, or ~/.cache/hypo_torch.

hydra:
  run:
    dir: .
  output_subdir: null
