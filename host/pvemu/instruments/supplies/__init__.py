"""One driver for all supplies, and their dialects as data."""
