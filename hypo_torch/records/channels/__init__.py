"""What each channel holds, in which unit, and which one serves: the same for every format."""
