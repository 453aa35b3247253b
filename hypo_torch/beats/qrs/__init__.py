"""R peaks in an ECG lead."""
