"""Several runs of a nonlinear plant at once, with their controllers inside one compiled loop."""
