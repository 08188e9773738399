"""Several runs at once, with their controllers inside one compiled loop.

It serves a plant that has `lanes`. The loop is compiled with the kernels of Downs and Vogel's, the only one that does.
"""
