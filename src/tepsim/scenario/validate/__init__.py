"""Stage 3: tables are checked against their schemas, and controllers' names are followed. Nothing is built yet."""
