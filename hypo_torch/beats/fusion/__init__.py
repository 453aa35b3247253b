"""The beats of every channel, joined into one series."""
