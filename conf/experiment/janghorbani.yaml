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
  statistical_printed:  # The paper's Table 2.
    selection:
      name: fixed
      columns: [dbp_p10_1s, map_p50_1s, hr_over_sbp_p10to50_1s, hr_times_sbp_min_1s, hr_times_dbp_p5_1s,
                map_slope_p5_1s, eco_max_1s, sbp_slope_p5_1s]
  chaotic_printed:  # The pair that it names from Table 3.
    selection: {name: fixed, columns: [map_min_embedding, map_higuchi_dimension]}
  both_printed:  # Table 4.
    selection:
      name: fixed
      columns: [dbp_p10_1s, map_p50_1s, hr_over_sbp_p10to50_1s, eco_p95_1s, hr_times_sbp_min_1s,
                hr_over_sbp_max_1s, hr_times_dbp_p5_1s, eco_slope_p5_1s, eco_slope_p95_1s, eco_slope_mean_1s,
                map_higuchi_dimension, map_min_embedding, map_correlation_dimension]
