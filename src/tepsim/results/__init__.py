"""Records, their verdicts and their files: a folder or a module for each command, and `shared`."""
