"""A covered module across a supply, as the diode that shapes the curve."""
