"""The page, figures and printout of a sweep."""
