"""Controllers whose code a scenario names: Python files, child programs and FMUs."""
