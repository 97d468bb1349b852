"""Linear stability of a soliton of any equation. A perturbation goes as exp(λη).

verdict, spectrum  what `screen` and `spectrum` report
search             which of the steps below a soliton needs, and whether a growing mode can have been missed
vakhitov           the verdict where a theorem gives the Morse index, or a `neighbourhood` does
slope, background  the Vakhitov–Kolokolov slope, and its counterpart dP/dv for a dark soliton
open_space         eigenvalues that reach the continuum, which a box would falsify
refine             one mode, made exact
medium, essential  the far field, and its essential spectrum
box                all the perturbations on one grid, in parts that the soliton's symmetry keeps apart
dense, iterative   the indices and eigenvalues of one part, from matrices or without them
perturbations      the Bogoliubov–de Gennes equations, and the modes of the symmetries
soliton, compact   a solution that is ready to be linearised, on larger and on smaller grids
"""
