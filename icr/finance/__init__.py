"""Inflation, discounting and risk adjustment."""
