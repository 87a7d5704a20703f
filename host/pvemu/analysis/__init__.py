"""A stored run in, measurements out. Nothing here touches a bench or a file."""
