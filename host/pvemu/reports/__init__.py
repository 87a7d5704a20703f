"""What pvemu writes for others to read: HTML, plots, JUnit XML, CSV, C and SPICE."""
