"""What can be proved about a switch. Pure mathematics; docs/guarantees.md has the formulas."""
