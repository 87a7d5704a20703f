"""Tables as people save them, from bytes to columns of numbers and times."""
