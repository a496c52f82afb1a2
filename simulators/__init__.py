"""Claim simulators that return plain tables."""
