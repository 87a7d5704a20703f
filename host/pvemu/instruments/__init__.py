"""Talking to instruments: links, sessions, dialects and drivers."""
