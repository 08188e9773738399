"""What a sweep can do for the threshold switch alone: the compiled engine, and certified bounds."""
