"""What can be proved about a switch. Pure mathematics; docs/guarantees.md has the formulas and the proofs.

The fallback is u = +K0 x, with closed loop A0 = A + B K0, stage cost x'Q0x, cost-to-go P0, cost J0 and stationary
covariance Wf. A linear primary has K1, A1 and Q1, and L = K1 − K0. M is the threshold and t the dwell, in steps.
The gap is what the switch adds to the primary's long-run cost. rel(X, Y) is the least r with X ≤ r Y.
"""
