"""Logs of signals, as historians, control systems and spreadsheets export them. `reading` is the way in."""
