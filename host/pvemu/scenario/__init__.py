"""Conditions over time, and the tables prepared for them."""
