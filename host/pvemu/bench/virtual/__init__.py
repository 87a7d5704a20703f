"""The controller's side of the virtual bench."""
