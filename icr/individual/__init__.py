"""Claim-level methods."""
