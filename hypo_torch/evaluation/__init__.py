"""Folds, scores and the report."""
