# Ghaffari: 1 (AHE) if an episode starts within the hour; else 2 (critical) if the record has one at
# another time; else 0 (survival).
name: regime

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

# The label of each group of the cases table. It wins over the computed one. These are the Challenge's.
groups: {C1: 0, H1: 1, H2: 1, C2: 2}
