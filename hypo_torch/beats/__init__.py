"""Waveforms to beats to trends."""
