# Statistics of HR, the pressures and the series made from them. step_s: 60 suits one-minute numerics.
janghorbani:
  window_min: 120
  slope_min: 30
  step_s: 1
