# Minimum embedding dimension, correlation dimension and Higuchi's dimension of MAP.
janghorbani_chaos:
  window_min: 120
  step_s: 1
  max_dim: 15
  theiler_s: 60
  kmax: 10
