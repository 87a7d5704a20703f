"""Measured I-V curves."""
