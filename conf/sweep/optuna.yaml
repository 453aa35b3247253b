# @package _global_
# Search the model's settings for the best out-of-fold AUROC. See docs/how-to/sweeps.md.
defaults:
  - override /hydra/sweeper: optuna

# The ranges for each model's name. Those on the command line are added, and a single value fixes a key.
search:
  mlp:
    model.hidden: choice([8], [16], [32], [64], [32,16])
    model.learning_rate: tag(log, interval(0.002, 0.05))
    model.weight_decay: tag(log, interval(0.001, 0.2))
    model.dropout: choice(0.0, 0.1, 0.3)
  svm:
    model.C: tag(log, interval(0.01, 100.0))
    model.gamma: tag(log, interval(0.0001, 1.0))

hydra:
  mode: MULTIRUN
  sweeper:
    params: ${oc.select:search.${oc.select:model.name,none},null}
    direction: maximize
    n_trials: 32
    n_jobs: 4  # Trials proposed at a time, and so the most that a launcher can run at once.
    sampler:
      seed: ${seed}  # A rerun proposes the same trials, and so finds them finished.
      n_startup_trials: 8
