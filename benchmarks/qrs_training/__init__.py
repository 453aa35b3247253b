"""Trains the learned QRS detector, and scores it on patients that it has not seen."""
