defaults:
  - common
  - beats: default
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

command: extract

trends:
  step_s: 60  # Seconds from one row of a trend file to the next.
