"""Readers for users' files, on one shared text layer."""
