"""A trial, on the terminal and as a page."""
