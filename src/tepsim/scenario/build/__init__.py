"""Stage 4: valid tables become the plant, the experiment and the plans of the controllers."""
