"""The control law, the loop, limits and shutdown."""
