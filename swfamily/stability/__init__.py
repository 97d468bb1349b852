"""Linear stability of a soliton of any equation. A perturbation goes as exp(λη).

soliton, compact   a solution that is ready to be linearised, on larger and on smaller grids
perturbations      the linearised equation in canonical form, and the modes of the symmetries
sectors            the classes of perturbation that the soliton's reflections keep apart
dense, iterative   indices and eigenvalues of one class, from matrices or without them
box                all the classes on one grid
medium             the far field and its essential spectrum
background         the index of a dark soliton
radiation          eigenvalues in open space, where the box would falsify them
search             which of these a soliton needs, and whether a growing mode can have been missed
verdict, spectrum  what `screen` and `spectrum` report
"""
