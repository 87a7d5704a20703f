"""The four ways in which a device gets its curve. Only this package tells one from another."""
