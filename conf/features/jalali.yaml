# The circle criterion, Poincare measures and response delay of HR and SBP.
jalali:
  window_min: 300
  step_s: 60
  centre_hr_bpm: 83.0
  centre_sbp_mmhg: 120.0
  max_delay_steps: 5
