map_from: mean  # mean: over the whole pulse. formula: (SBP + 2 DBP) / 3.
detector: hilbert  # Of QRS complexes. hilbert: ours. mht: Ghaffari's. pan_tompkins: as in Moridani's paper.
mains_hz: 50  # The hum that is cancelled before pan_tompkins: 50, 60 or null.
