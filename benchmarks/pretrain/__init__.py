"""Trains the outlooks that ship in the package, and scores their recipe."""
