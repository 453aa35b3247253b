"""What each command does, on typed settings, with the cache and the run folder."""
