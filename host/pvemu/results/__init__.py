"""What a run records, and the figures and verdicts that follow from it."""
