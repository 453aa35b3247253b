"""What risks and alarms are worth, for a model and for the baseline."""
