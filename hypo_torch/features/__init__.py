"""Windows before T0 to named columns."""
