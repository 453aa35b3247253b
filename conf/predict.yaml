defaults:
  - common
  - asked_task
  - task: null
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

command: predict
run: null        # The folder that `hypo train` wrote, or pretrained.
every_min: null  # Minutes from one risk to the next. null is as in training, usually 5.
