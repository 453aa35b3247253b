"""Columns to risks."""
