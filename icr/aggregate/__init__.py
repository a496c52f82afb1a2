"""Triangle methods."""
