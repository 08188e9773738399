"""Ricker's two-phase reactor (J. Process Control 3(2), 1993). Time is in hours."""
