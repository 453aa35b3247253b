"""Feeds the detectors a cohort's waveforms, chunk by chunk, in bounded memory."""
