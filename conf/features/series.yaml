# The trend values themselves, a column a step, for models that learn from a series.
series:
  signals: [hr, sbp]
  window_min: 300
  step_s: 60
