"""Back-tests and scores."""
