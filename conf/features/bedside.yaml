# The default: MAP's level, trend, unrest and earlier hypotension over 34 hours, and where other vitals head.
bedside:
  signals: [sbp, dbp, pp, hr, resp, spo2]  # Besides MAP. One that a record lacks is simply missing.
  ceiling_mmhg: 60.0                       # Set it to task.ceiling_mmhg.
