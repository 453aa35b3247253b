# @package _global_
# Surgery gives a case every minute and many more episodes, so its networks may be freer.
model:
  weight_decay: 0.002
  epochs: 4.0
  class_weight: null
