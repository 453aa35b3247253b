defaults:
  - common
  - asked_task
  - task: null
  - decision: default
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

command: evaluate
run: null  # The folder that `hypo train` wrote, or pretrained. It brings the features and thresholds.
