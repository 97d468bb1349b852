"""Special points, followed in a second quantity.

With two quantities free the solitons form a surface. A border is the curve on it where a test function
vanishes, so it solves a System with one more condition, and the walker of `trace` follows it. This is the
minimally augmented method (Govaerts, Numerical Methods for Bifurcations of Dynamical Equilibria, 2000).

surface      the solitons in two quantities, and a test function as a condition on them
modes        a few eigenvalues, followed from one soliton to the next
criteria     the test functions: fold, zero slope, branch point, Hopf point, collision, background
onset        which test function vanishes at a point, or within a bracket
follow       the walk along a border, with its cusps and its ends
"""
