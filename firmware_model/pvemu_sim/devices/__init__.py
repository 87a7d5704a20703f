"""What can be connected to a virtual supply: loads, converters and their trackers."""
