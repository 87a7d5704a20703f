"""One Supply interface, its drivers and their links."""
