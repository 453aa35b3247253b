"""Feature sets, models and tasks, ours and users', built from a name and plain settings."""
