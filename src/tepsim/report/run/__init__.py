"""The page, figures and printout of a run."""
