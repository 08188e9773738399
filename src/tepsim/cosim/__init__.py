"""The SimPy co-simulation: four processes that meet only through sample events."""
