defaults:
  - common
  - decision: default
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

command: evaluate
run: null  # The folder that `hypo train` wrote. Its model brings the task, features and thresholds.
