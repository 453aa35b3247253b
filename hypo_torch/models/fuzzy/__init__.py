"""Jalali's fuzzy scorer, with the model of normal heart rate that it needs."""

from hypo_torch.models.fuzzy.scorer import FuzzyScorer

__all__ = ["FuzzyScorer"]
