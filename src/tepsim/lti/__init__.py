"""Linear algebra of linear plants: realise, reduce, discretise, identify, and close the loop.

Every gain has a plus sign: u = +K x. In the formulas, A' is the transpose of A.
"""
