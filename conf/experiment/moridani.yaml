# @package _global_
# Heart rate variability long before and just before an event. See docs/methods/moridani.md.
defaults:
  - /model@comparisons.svm.model: svm
  - override /task: mortality
  - override /features: [moridani]
  - override /selection: forward
  - override /model: mlp
  - _self_

beats: {detector: pan_tompkins}
selection: {max_columns: 11}
pca: 7
model: {hidden: [4]}
paired_tests: true
trainer: {shuffles: 3, shifts_mmhg: []}
comparisons:
  svm: {model: {gamma: 0.5}}
