# @package _global_
# Statistical and chaotic features, genetic selection and an RBF SVM. See docs/methods/janghorbani.md.
defaults:
  - /selection@comparisons.chaotic.selection: exhaustive
  - override /features: [janghorbani, janghorbani_chaos]
  - override /selection: genetic
  - override /model: svm
  - _self_

trainer: {shuffles: 3, shifts_mmhg: []}
data: {simulated: {listed: true}}
comparisons:
  statistical: {features: [janghorbani]}
  chaotic: {features: [janghorbani_chaos]}
