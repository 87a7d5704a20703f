"""The panel's server process, and its page."""
