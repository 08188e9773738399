"""What can be asked of a scenario, and the results on disk."""
