"""What all pages, figures and printouts share."""
