defaults:
  - common
  - beats: default
  - task: ahe
  - features: [bedside]
  - selection: none
  - model: mlp
  - trainer: default
  - decision: default
  - optional tuned: ${task}_${model}
  - _self_
  - experiment: null
  - sweep: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

command: train
pca: null            # Project the selected columns on this many principal components.
paired_tests: false  # Write paired_tests.csv: each feature at label 0 against label 1, within subjects.
comparisons: {}      # Variations scored beside the run. See docs/how-to/study.md.
