"""Records, provenance, metrics, events, verdicts and statements, and their files."""
