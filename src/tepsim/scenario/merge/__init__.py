"""Stage 2: files, `use` and settings become one table for each thing."""
