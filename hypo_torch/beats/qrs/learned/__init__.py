"""Small networks that judge which peaks of the Hilbert envelope are QRS complexes."""
