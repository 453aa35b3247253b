# @package _global_
# MHT beats, piecewise polynomial fits, MAP dropping regimes and a three-class SVM. See docs/methods/ghaffari.md.
defaults:
  - /model@comparisons.shock_risk.model: shock_network
  - override /task: regime
  - override /features: [ghaffari, demographics]
  - override /model: svm
  - _self_

beats: {detector: mht, pulse_detector: mht}
features: {ghaffari: {window_min: null}}
trainer: {shuffles: 3, shifts_mmhg: []}
data: {simulated: {listed: true}}
comparisons:
  detection: {whole_record: true}
  printed:  # The inputs of Figure 6 that the paper had: it lacked weight.
    selection: {name: fixed, columns: [ppf_hr, ppf_sbp, ppf_dbp, age, gender]}
