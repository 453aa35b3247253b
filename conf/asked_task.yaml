# What evaluate and predict ask of a saved model, unless task= names a task. null is the model's own.
task:
  name: null
  ceiling_mmhg: null
  floor_mmhg: null
  span_min: null
  share: null
  horizon_min: null
  known_share: null
  history_min: null
  recent_min: null
  every_min: null
