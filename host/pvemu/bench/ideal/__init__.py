"""The controller's side of the ideal source."""
