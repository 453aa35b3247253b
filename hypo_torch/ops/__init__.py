"""Stateless batched tensor functions on ``(..., time)``. They know nothing of files or medicine."""
