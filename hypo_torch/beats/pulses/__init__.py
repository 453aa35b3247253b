"""Pulses in an arterial pressure."""
