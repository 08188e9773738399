"""What every layer shares: errors, arrays, times, phrases and size limits."""
