"""What does a protection cost at each of its settings?"""
