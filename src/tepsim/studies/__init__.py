"""A folder for each question that can be asked of a scenario. The modules beside them are what several share."""
