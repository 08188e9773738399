"""Workers, cluster, progress and checkpoints, for any study."""
