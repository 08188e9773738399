"""The part of a run's page that moves: its data, its flow diagrams, and the scripts that draw both with uPlot."""
