"""Bench files, and the emulator that runs them."""
