"""Stage 1: from a name to its file."""
