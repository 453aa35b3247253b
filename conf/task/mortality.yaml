# Moridani: is death imminent? Each event_s, from data.cases or data.admissions, gives a pair of cases.
name: mortality

lead_min: 0            # The case with label 1 has its T0 this long before the event,
control_lead_min: 210  # and the one with label 0 this long.

# A case needs a heart rate in `covered_share` of the `window_min` minutes before T0. So does its partner.
window_min: 30
covered_share: 0.5
