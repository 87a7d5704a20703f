"""The ports through which a virtual device tells of itself."""
