"""The config, the runner, result files and tracking."""
