# Heart rate and pressures smoothed by piecewise polynomials, and the MAP dropping regimes.
ghaffari:
  window_min: 360  # null: all of the record before T0
  ppf_order: 3
  ppf_window_min: 30
  ppf_overlap_min: 10
  ceiling_mmhg: 60.0
