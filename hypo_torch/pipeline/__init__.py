"""The commands, the cache and the run folder. Only this package knows Hydra."""
