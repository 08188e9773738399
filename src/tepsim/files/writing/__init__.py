"""Writing results safely: their folder, the names of their files, and CSV and JSON."""
