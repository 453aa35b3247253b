"""The ``hypo`` command: Hydra's launchers and sweeps, help, and the console."""
