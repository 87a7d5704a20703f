"""Limits, and everything that switches an output on or off."""
