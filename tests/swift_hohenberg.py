"""The Swift–Hohenberg equation on a ring, written against the protocols alone.

    u_t = r u − (1 + ∂²)² u + b u² − u³

Its field is real, it has no phase, and its flow is a gradient's: R = −u_t.
"""

from dataclasses import dataclass

import numpy as np

from swfamily.equations.protocols import Evolution, Jacobian, State, Symmetry
from swfamily.space.motions import displaced
from swfamily.space.space import Space


class SwiftHohenberg:
    numbers, charges, constraints, conservative = (), {}, (), False
    homogeneous, local, discretisation = True, True, "spectral"

    def __init__(self, grid, **params):
        self.grid, self.params = grid, params
        self.space, self.far_field = Space(grid, real=True), Ring()
        self.k = grid.wavenumbers["k"]
        self.symbol = (1 - self.k**2) ** 2

    def residual(self, U, p):
        return self.grid.filter(U, self.symbol) - p["r"] * U - p["b"] * U**2 + U**3

    def linearise(self, U, p):
        return Hessian(self.space, self.symbol, 3 * U**2 - 2 * p["b"] * U - p["r"])

    def derivative(self, U, p, name):
        return {"r": -U, "b": -(U**2)}[name]

    def symmetries(self, p):
        def slope(U, p):
            return self.grid.filter(U + 0j, -1j * self.k).real

        return [Symmetry("shift", slope, lambda U, p, distance: displaced(self.grid, U, 0, distance))]

    def reflections(self, p):
        return [self.mirrored]

    def mirrored(self, U):
        return self.grid.mirror(U, 0)

    def observables(self, U, p):
        return {"U": U, "N": self.space.integrate(U**2)}

    def state(self, variables):
        return State(
            variables["U"], {name: variables.get(name, value) for name, value in self.params.items()}
        )

    def evolution(self, p):
        return Evolution(p["r"] - self.symbol, lambda u: p["b"] * u**2 - u**3)

    def moved(self, state, grid):
        return SwiftHohenberg(grid, **self.params), State(self.grid.resample(state.U, grid), state.p)


@dataclass
class Hessian(Jacobian):
    space: Space
    symbol: np.ndarray
    potential: np.ndarray
    symmetric = definite = True
    scale, mobility = 1.0, np.array(-1.0)

    def apply(self, V):
        return self.space.grid.filter(V, self.symbol) + self.potential * V

    adjoint = apply

    def precondition(self, V):
        return self.space.grid.filter(V, 1 / (self.symbol + 0.5))


class Ring:
    kind = "ring"

    def localised(self, U, p):
        return U

    def essential(self, U, p, k):
        return None
