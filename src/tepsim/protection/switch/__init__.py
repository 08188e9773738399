"""Lu & Mo's threshold switch."""
