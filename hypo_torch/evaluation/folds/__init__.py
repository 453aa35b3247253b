"""Cross-validation by subject, and the papers' protocols beside it."""
