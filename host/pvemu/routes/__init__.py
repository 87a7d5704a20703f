"""The four ways in which a device gets its curve."""
