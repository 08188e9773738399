"""A protected controller beside a plant, or on it: the map to its nodes, its clock, the pilot, and the session."""
