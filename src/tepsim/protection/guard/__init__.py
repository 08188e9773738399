"""The guard: a twin that the fallback alone would have run, a budget, and a smooth hand-back. See docs/guard.md."""
