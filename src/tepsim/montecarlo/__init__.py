"""The compiled batch engine: many trajectories of a linear switched loop."""
