"""The board around a sketch or a chip: its settings, and the C that is built with the firmware."""
