"""A stay and its trends: what every later stage reads."""
