# @package _global_
# Four criteria from heart rate and systolic pressure, scored by fuzzy rules. See docs/methods/jalali.md.
defaults:
  - /model@comparisons.printed.model: fuzzy
  - override /task: icu_need
  - override /features: [jalali, series]
  - override /model: fuzzy
  - _self_

trainer: {shuffles: 3, shifts_mmhg: []}
comparisons:
  printed: {model: {thresholds: published}}
