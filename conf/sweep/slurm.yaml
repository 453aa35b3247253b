# @package _global_
# A Slurm job array, through submitit. See docs/how-to/sweeps.md.
defaults:
  - override /hydra/launcher: submitit_slurm

hydra:
  mode: MULTIRUN
  launcher:
    name: hypo
    partition: null  # null is the cluster's default.
    account: null
    gpus_per_node: 1
    cpus_per_task: 4
    mem_gb: 32
    timeout_min: 240
    max_num_timeout: 5     # A job that runs out of time is queued again this often.
    array_parallelism: 16  # Jobs that run at once.
