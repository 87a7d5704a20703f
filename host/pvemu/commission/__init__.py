"""Finding out what a bench can do, before it is used."""
