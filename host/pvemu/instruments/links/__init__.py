"""The lines to instruments: VISA and serial ports."""
