"""What does a scenario resolve to?"""
