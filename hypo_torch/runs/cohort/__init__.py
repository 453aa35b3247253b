"""The records of a run, and what became of each."""
