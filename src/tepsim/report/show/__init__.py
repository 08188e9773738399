"""The figure and printout of `tepsim show`."""
