"""Figures, HTML and terminal tables. This layer reads results and never simulates."""
