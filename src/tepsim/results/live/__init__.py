"""The record of a live session, which is written a row at a time and read back as a run."""
