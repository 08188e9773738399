"""The public entry points. `tepsim.__all__` lists them."""
