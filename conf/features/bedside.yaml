# The default: MAP's level, trend, unrest and earlier hypotension over 34 hours, and where other vitals head.
bedside:
  signals: [sbp, dbp, pp, hr, resp, spo2]  # Besides MAP. One that a record lacks is simply missing.
  ceiling_mmhg: null                       # null is the task's, or else 60.
  horizon_min: null                        # Likewise. At 30 or less, it adds MAP's last steps, lows and highs.
