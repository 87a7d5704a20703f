"""Bench files, and the controller that runs them."""
