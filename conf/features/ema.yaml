# Exponential means of each signal, and of a soft "MAP is below this level".
ema:
  signals: [map, sbp, dbp, hr, resp, spo2]
  half_lives_min: [2, 5, 10, 20, 40, 80, 160]
  levels_mmhg: [60, 65, 70]
  softness_mmhg: 2.0
