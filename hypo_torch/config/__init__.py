"""Keys to typed settings, and the public functions that take keys."""
