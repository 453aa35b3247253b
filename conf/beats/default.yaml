map_from: mean  # mean: of the samples, while the line is live. formula: (SBP + 2 DBP) / 3 of each pulse.
detector: learned  # Of QRS complexes. Ours: learned, or hilbert (rules). The papers': mht, pan_tompkins.
mains_hz: 50  # The hum that is cancelled before pan_tompkins: 50, 60 or null.
pulse_detector: hilbert  # Of pressure pulses. hilbert: ours. mht: Ghaffari's.
