# @package _global_
# Window statistics, leave-one-out selection and a linear SVM. See docs/methods/jousset.md.
defaults:
  - override /features: [jousset]
  - override /selection: forward
  - override /model: svm
  - _self_

selection: {kernel: linear, C: [1.0], max_columns: 3}
model: {kernel: linear}
trainer: {shuffles: 3, shifts_mmhg: []}
data: {simulated: {listed: true}}
comparisons:
  event1: {groups: [H1, C1]}
  event2: {groups: [H2, C2]}
  event1_printed:
    groups: [H1, C1]
    selection: {name: fixed, columns: [map_median_120min, map_mad_120min]}
  event2_printed:
    groups: [H2, C2]
    selection: {name: fixed, columns: [map_median_120min, map_mad_120min, map_slope_30min]}
