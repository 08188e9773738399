"""Fitting a transfer function with dead times to logged inputs and outputs. `identify` is the way in."""
