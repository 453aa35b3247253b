# Nonlinear measures of one vital. For Janghorbani's two hours at 1 Hz, set window_min: 120 and step_s: 1.
chaos:
  signal: map
  window_min: 240
  step_s: 60
