"""Ricker's two-phase reactor (J. Process Control 3(2), 1993). Time is in hours.

numba's cache notices edits only to a function's own file: delete `__pycache__` here after changing any of them.
"""
