"""What can never happen, whatever the primary does?"""
