# Will an acute hypotensive episode start within the hour?
name: ahe

# A span is `span_min` one-minute MAP means, of which `share` lie from the floor to the ceiling.
ceiling_mmhg: 60.0
floor_mmhg: 10.0
span_min: 30
share: 0.9

horizon_min: 60   # The label is 1 if a span starts this soon after T0.
known_share: 0.7  # It is unknown if less of the horizon and the span after it has a MAP.

history_min: 60  # An eligible time has this much record before it,
recent_min: 5    # and a MAP among this many last minutes.
every_min: 5     # With no cases table, cases lie this far apart.
