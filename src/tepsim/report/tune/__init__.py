"""The page, figure and printout of a tuning."""
