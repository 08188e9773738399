"""Stage 3: tables are checked against their schemas."""
