# The arterial pulse's dP/dt, systolic time and area, stroke volume, and their swing with the breath.
haemodynamics:
  window_min: 5      # Each measure is a mean over these last minutes.
  reference_min: 60  # Its change is from the mean over this many before them.
