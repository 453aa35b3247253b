"""An arterial line second by second: its mean pressure, and whether it was live."""
