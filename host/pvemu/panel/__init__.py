"""The front panel. Its web server is a process of its own, so that no client can slow the loop."""
