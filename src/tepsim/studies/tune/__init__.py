"""Which threshold do the limits allow?"""
