# @package _global_
# Four criteria from heart rate and systolic pressure, scored by fuzzy rules. See docs/methods/jalali.md.
defaults:
  - override /task: icu_need
  - override /features: [jalali, series]
  - override /model: fuzzy
  - _self_

trainer: {shuffles: 3, shifts_mmhg: []}
