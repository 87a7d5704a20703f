"""Datasheets, extraction, translation, arrays and curves. No I/O."""
