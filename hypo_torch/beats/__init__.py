"""Waveforms to beats."""
