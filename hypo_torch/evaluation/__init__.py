"""Splits, metrics, alarms and the report."""
