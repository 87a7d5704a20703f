"""Trying a driver on a supply with a resistor on it, and keeping the evidence."""
