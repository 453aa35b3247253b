# Hypotension in surgery: will a minute's MAP be below the ceiling within a quarter of an hour?
name: ioh

ceiling_mmhg: 65.0  # An episode is a run of minutes below it. A case's last minute has a MAP of this or more.
horizon_min: 15     # The label is 1 if one of this many next minutes is below it.
known_share: 0.7    # It is unknown if fewer of them have a MAP.

history_min: 5  # The first case comes after this much record.
every_min: 1    # With no cases table, cases lie this far apart.
