"""A protection and its fallback as C99 and as an FMU."""
