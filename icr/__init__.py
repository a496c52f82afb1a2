"""Individual claims reserving."""

__version__ = "0.1.0"
