"""What every stage handles: tables that remember where they were typed, and ways to read their values."""
