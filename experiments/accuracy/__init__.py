"""Accuracy on the true run-off: every method, with its default settings, beside the chain ladders."""
