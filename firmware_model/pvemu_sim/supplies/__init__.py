"""Virtual instruments: SCPI, each family's firmware, and the power stage."""
