map_from: mean  # mean: of the samples, while the line is live. formula: (SBP + 2 DBP) / 3 of each pulse.
detector: hilbert  # Of QRS complexes. hilbert: ours. mht: Ghaffari's. pan_tompkins: as in Moridani's paper.
mains_hz: 50  # The hum that is cancelled before pan_tompkins: 50, 60 or null.
pulse_detector: hilbert  # Of pressure pulses. hilbert: ours. mht: Ghaffari's.
