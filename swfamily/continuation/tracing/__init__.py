"""Families followed by their arclength, for any System.

curve       a family as a curve: its points, its tangent, and the corrector
walk        steps along it, which end exactly on a bound
modes       the eigenvalues that signal a special point
signals     all the test functions, and their noise
events      the search for their zeros on one step
landmarks   recognising a solution again
grids       the grid on which to walk, and the one for the result
ends        where a branch ends
branch      one branch from its start to its end
transfer    its points, solved on the result's grid
rows        their measures and statuses
branching   the first points of the branches that leave a bifurcation
diagram     all the branches, each once
"""
