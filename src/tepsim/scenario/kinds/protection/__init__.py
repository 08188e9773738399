"""The kinds of protection."""
