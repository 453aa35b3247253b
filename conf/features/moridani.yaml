# Moridani et al. (2015): linear and nonlinear heart rate variability.
moridani:
  window_min: 30
  intervals: 2000  # Only the last so many of the window, counting those that are not normal.
  band_edges_hz: [0.0033, 0.05, 0.15, 0.5]  # VLF, LF and HF lie between these.
  max_delay: 20  # In beats.
  max_dim: 12
