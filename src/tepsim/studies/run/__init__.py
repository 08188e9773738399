"""How do the controllers compare in one situation?"""
