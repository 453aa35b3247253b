"""The ``.vital`` files of VitalDB's recorder."""
