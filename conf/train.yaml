defaults:
  - common
  - beats: default
  - task: ahe
  - features: [ema, jousset]
  - model: svm
  - trainer: default
  - decision: default
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

command: train
