# Jalali: is this a healthy person (0) or a patient who needs intensive care (1)? Labels come from the
# cases table. With none, a record with a hypotensive episode stands in for a patient.
name: icu_need

history_min: 300  # A case needs a MAP within this many minutes before T0.

# Groups of the cases table that stand in for the two classes; null leaves a group out.
# They win over the table's labels. These are the Challenge's.
groups: {C1: 0, H1: 1, H2: 1, C2: null}
