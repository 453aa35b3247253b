"""Forecasts, decisions and alarms, for whole stays or as the vitals arrive."""
