"""Reading what the device under test says of itself. Nothing here writes to it."""
