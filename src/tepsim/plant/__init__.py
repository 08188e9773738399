"""Plant models. They know nothing of SimPy or of files."""
