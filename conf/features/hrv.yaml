# Time-domain, spectral and Poincare heart rate variability of the normal intervals before T0.
hrv:
  window_min: 30  # VLF needs 21 minutes, LF 2.
  band_edges_hz: [0.0033, 0.04, 0.15, 0.4]  # VLF, LF and HF lie between these.
