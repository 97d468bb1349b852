"""SRM, SRM2D and NSOM: the steps of the scalar equation behind the interface of `IterBase`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..accuracy.truncation import HOPELESS, truncation_error
from ..equations.scalar import nsom, srm
from ..equations.scalar.existence import in_continuum, obstacle
from ..equations.scalar.five_point import FivePointProblem
from ..equations.scalar.guess import balanced, first_guess
from ..equations.scalar.problem import Problem
from ..errors import InputError
from ..linalg import anderson
from ..model.model import Model, number
from ..solvers.newton import Root
from ..solvers.record import Target
from ..space.grid import Array, intensity, positive
from .base import IterBase, Outcome
from .fields import examined, grid_from, held_at_zero, narrowed
from .mixing import Mixer

CLOSE = 0.1  # a guess with a residual below this, such as a neighbouring soliton, is left as it is
NODE = 1e-3  # a guess changes sign if it falls below minus this share of its peak

Response = Callable[[Array, Any], Any]


class _Method(IterBase):
    """A method that knows its equation, and so can tell a soliton from a field that only stopped changing."""

    _kind = Problem
    _prescribed = "kappa"

    def __init__(
        self,
        xi: Any,
        cL: Any,
        F: Response,
        tol: float = 1e-12,
        maxiter: int = 10000,
        nskip: int = 1,
        verbose: bool = False,
    ) -> None:
        if not callable(F):
            raise InputError(f"F must be a function F(I, xi), not {F!r}.")
        xi = self._nodes(xi)
        self.cL, self.F, self._grid = cL, F, grid_from(xi)
        super().__init__(xi, tol, maxiter, nskip, verbose)
        self.model = self._model()
        """The equation, for `model=` in `screen`, `spectrum` and `propagate`, and for `sweep`."""
        self._current: Problem | None = None

    def _nodes(self, xi: Any) -> Any:
        if np.ndim(xi) != 1 or not len(xi):
            raise InputError("xi must be a one-dimensional array. For two dimensions use SRM2D.")
        return np.asarray(xi)

    def _symbol(self) -> Any:
        return self.cL

    def _model(self) -> Model:
        given = self.F

        def F(I: Array, xi: Any) -> Any:  # passes both by position, whatever their names and defaults
            return given(I, xi)

        return Model(self._symbol(), F)

    @property
    def _problem(self) -> Problem:
        if self._current is None:
            self._current = self._kind(self.model, self._grid)
        return self._current

    def _target(self, value: float) -> Target:
        value = number(value, self._prescribed)
        return Target(value, None) if self._prescribed == "kappa" else Target(None, positive(value, "N0"))

    def functional_N(self, U: Array) -> float:
        return self._grid.inner(U, U)

    def functional_H(self, U: Array) -> float:
        problem, U = self._problem, narrowed(U, self._problem)
        I = intensity(U)
        return float(problem.mean_symbol(U, problem.symbol) + self._grid.inner(problem.F(I), I))

    def _begin(self, value: float) -> str:
        # F may read variables that have changed since the last solve, so nothing about it is kept.
        target, self.model, self._current = self._target(value), self._model(), None
        reason = obstacle(self._problem, target)
        return reason and f"No soliton at {target}: {reason}."

    def _examined(self) -> Root:
        return examined(self._problem, self.U, self._value if self._prescribed == "kappa" else self.kap)

    def _solves(self) -> bool:
        return self._examined().converged

    def _misfit(self) -> str:
        box, resolution = truncation_error(self._grid, narrowed(self.U, self._problem))
        if max(box, resolution) > HOPELESS:
            if box > resolution:
                return "The field reaches the edge of the box (box_too_small). Widen xi."
            return "The grid is too coarse for the field (under_resolved). Use more points."
        reason = in_continuum(self._problem, self.kap)
        return reason and f"No soliton at kappa = {self.kap:.6g}: {reason}."

    def _problem_for(self, model: Model | None) -> tuple[Problem, Target]:
        return self._kind(self.model if model is None else model, self._grid), self._target(self._value)

    def __call__(self, problem: Problem, U: Array, target: Target) -> Array:
        if getattr(target, self._prescribed) is None:
            raise InputError(
                f"{type(self).__name__} solves for a given {self._prescribed}, not for {target}."
            )
        return super().__call__(problem, U, target)


class SRM(_Method):
    """Spectral renormalization (Petviashvili's method), for the soliton with a given κ.

    `solve(U0, kap)` returns `(U, acc, succ, msg)`. The rescaling suits any F, not only a cubic one.

    Parameters
    ----------
    xi : array
        The uniform nodes.
    cL : tuple
        `(c1, c2, c3, c4)` in L = c1 k + c2 k² + c3 k³ + c4 k⁴.
    F : callable
        `F(I, xi)`, with I = |U|².
    tol : float
        The accuracy at which to stop: the relative change of U in one step.
    maxiter : int
        The most steps.
    nskip : int
        The histories keep every `nskip`-th step.
    verbose : bool
        Whether to print each step that is kept.

    Examples
    --------
    >>> import numpy as np
    >>> import swfamily as sw
    >>> xi = np.linspace(-20, 20, 256)
    >>> solver = sw.swtools.SRM(xi, (0, -0.5, 0, 0), lambda I, xi: I)
    >>> U, acc, succ, msg = solver.solve(np.exp(-xi**2), 0.5)
    >>> print(succ, round(solver.N, 6))
    True 2.0
    """

    def solve(self, U0: Any, kap: float, **kwargs: Any) -> Outcome:  # type: ignore[override]
        """See `IterBase.solve`."""
        return super().solve(U0, kap, **kwargs)

    def singleUpdate(self, U: Array, N: float, H: float, kap: float, /, **kwargs: Any) -> Array:
        U = narrowed(U, self._problem)
        step = srm.Renormalization(self._problem, U, Target(kappa=kap))
        return self._grid.backward(step(step.u, U)[0], step.real).astype(complex)

    def _seed(self, U0: Array) -> Array:
        """A step corrects the amplitude only locally, so a guess far from H = κN is first brought there."""
        problem, U = self._problem, narrowed(U0, self._problem)
        if self._examined().residual < CLOSE:
            return U0
        seed = balanced(problem, U, self._value)
        if seed is None and (U / U.flat[abs(U).argmax()]).real.min() > -NODE:  # it means the ground state
            trial = first_guess(problem, self._target(self._value))
            seed = trial.U if trial else None
        return U0 if seed is None else seed.astype(complex)

    def _accelerator(self, U: Array, free: bool) -> Mixer:
        return Mixer(self._problem, U, free, anderson.DEPTH, lambda U: 1)


class SRM2D(SRM):
    """`SRM` in two dimensions.

    Parameters
    ----------
    xi : tuple
        `(X1, X2)` from `numpy.meshgrid(x1, x2, indexing="ij")`.
    cL : tuple
        `(cx, cy)` in L = cx k1² + cy k2².
    F : callable
        `F(I, (X1, X2))`.
    tol, maxiter, nskip, verbose
        As for `SRM`.

    Examples
    --------
    The Townes soliton:

    >>> import numpy as np
    >>> import swfamily as sw
    >>> X, Y = np.meshgrid(*[np.linspace(-12, 12, 96)] * 2, indexing="ij")
    >>> solver = sw.swtools.SRM2D((X, Y), (-1, -1), lambda I, xi: I)
    >>> U, acc, succ, msg = solver.solve(np.exp(-X**2 - Y**2), 1)
    >>> print(succ, round(solver.N, 3))
    True 11.701
    """

    def _nodes(self, xi: Any) -> Any:
        if not np.iterable(xi) or [np.ndim(X) for X in xi] != [2, 2]:
            raise InputError('SRM2D takes the nodes as (X1, X2) = numpy.meshgrid(x1, x2, indexing="ij").')
        return tuple(np.asarray(X) for X in xi)

    def _symbol(self) -> str:
        if np.shape(self.cL) != (2,):
            raise InputError(f"SRM2D takes the two coefficients (cx, cy), not {self.cL!r}.")
        cx, cy = (number(c, "A coefficient of L") for c in self.cL)
        return f"({cx!r})*k1^2 + ({cy!r})*k2^2"


class NSOM(_Method):
    """Nonlinear successive overrelaxation of the five-point equation, for the state with a given norm.

    `solve(U0, N0)` returns `(U, acc, succ, msg)`. A step is one sweep, and the nodes at the ends are 0.

    Parameters
    ----------
    xi, cL, F
        As for `SRM`.
    ORP : float
        The overrelaxation, between 0 and 2.
    tol, maxiter, nskip, verbose
        As for `SRM`.

    Examples
    --------
    >>> import numpy as np
    >>> import swfamily as sw
    >>> xi = np.linspace(-20, 20, 512)
    >>> solver = sw.swtools.NSOM(xi, (0, -0.5, 0, 0), lambda I, xi: I, ORP=1.5)
    >>> U, acc, succ, msg = solver.solve(np.exp(-xi**2), 2)
    >>> print(succ, round(solver.kap, 4))
    True 0.5
    """

    _kind = FivePointProblem
    _prescribed = "N0"

    def __init__(
        self,
        xi: Any,
        cL: Any,
        F: Response,
        ORP: float = 1.0,
        tol: float = 1e-12,
        maxiter: int = 10000,
        nskip: int = 1,
        verbose: bool = False,
    ) -> None:
        super().__init__(xi, cL, F, tol, maxiter, nskip, verbose)
        self.ORP = ORP
        self._sweeps: dict[bool, nsom.Sweep] = {}
        self._check_overrelaxation()

    def _check_overrelaxation(self) -> None:
        if not 0 < number(self.ORP, "ORP") < 2:
            raise InputError(
                f"ORP must lie between 0 and 2, where overrelaxation converges, not {self.ORP!r}."
            )

    def solve(self, U0: Any, N0: float, **kwargs: Any) -> Outcome:  # type: ignore[override]
        """See `IterBase.solve`."""
        self._check_overrelaxation()
        self._sweeps = {}
        return super().solve(U0, N0, **kwargs)

    def singleUpdate(self, U: Array, N: float, H: float, N0: float, /, **kwargs: Any) -> Array:
        problem, U = self._problem, narrowed(U, self._problem)
        assert isinstance(problem, FivePointProblem)
        real = U.dtype.kind == "f"
        if real not in self._sweeps:
            self._sweeps[real] = nsom.Sweep(problem, real, self.ORP)
        sweep = self._sweeps[real]
        return sweep(held_at_zero(U, sweep), N0).astype(complex)

    def _accelerator(self, U: Array, free: bool) -> Mixer:
        return Mixer(self._problem, U, free, nsom.DEPTH, self._block)

    def _block(self, U: Array) -> int:
        """A sweep damps what is smooth at a rate of scale/diagonal. Blocks of its root suit the mixing."""
        scale = examined(self._problem, U, self.kap).scale
        return max(int(np.sqrt(np.nan_to_num(self._problem.kinetic.max() / scale)) / 3), 2)
