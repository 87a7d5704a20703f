"""The control law and its loop. Nothing here starts a process or a thread."""
