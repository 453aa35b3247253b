"""Episodes, cases and labels."""
