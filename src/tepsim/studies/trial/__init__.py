"""Go or no-go: a controller against its baseline, over cases and seeds. Start at `study`."""
