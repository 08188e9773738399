"""Controllers. They know nothing of SimPy or of files."""
