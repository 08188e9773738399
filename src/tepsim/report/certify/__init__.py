"""The page and printout of a certificate."""
