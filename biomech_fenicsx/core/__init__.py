"""Errors, validation, units, text files, progress and pages. They need NumPy, and no solver."""
