"""`IterBase`: the loop, the histories and the outputs that every method of the SWtools interface shares."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from ..equations.protocols import State
from ..equations.scalar.problem import Problem
from ..errors import InputError
from ..model.model import Model, number
from ..solvers.record import Target
from ..space.grid import Array, whole
from .fields import field_from, grid_from, narrowed, projector, relative_change
from .figures import shown

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

RECHECK = 1.1  # a field that is at rest but solves nothing is examined again after this many times the steps
VANISHED = 1e-200  # of Σ|U|²: no choice of units makes a soliton this weak
SAME_VALUE = 1e-9  # a norm this close to the value given to `solve` shows that the value was N0

Outcome = tuple[Array, float, bool, str]


class IterBase(ABC):
    """An iteration U ← singleUpdate(U, N, H, value).

    A subclass supplies `functional_N`, `functional_H` and `singleUpdate`. After `solve`, the attributes `U`,
    `N`, `H`, `kap` = H/N, `acc` and `num_iter` describe the last step. The lists `iter_list`, `U_list`,
    `N_list`, `H_list`, `K_list` and `acc_list` hold step 0, every `nskip`-th step and the last one.

    An instance is also a `method=` for `swfamily.solve` and `swfamily.sweep` on the same nodes.

    Parameters
    ----------
    xi : array
        The uniform nodes.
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
    The ground state of the oscillator, by steps in imaginary time:

    >>> import numpy as np
    >>> import swfamily as sw
    >>> xi = np.linspace(-8, 8, 64, endpoint=False)
    >>> k = 2 * np.pi * np.fft.fftfreq(64, 0.25)
    >>> def apply(U):
    ...     return np.fft.ifft(-k**2 / 2 * np.fft.fft(U)) - xi**2 / 2 * U
    >>> class Relax(sw.swtools.IterBase):
    ...     def functional_N(self, U):
    ...         return self.dxi * np.vdot(U, U).real
    ...     def functional_H(self, U):
    ...         return self.dxi * np.vdot(U, apply(U)).real
    ...     def singleUpdate(self, U, N, H, N0):
    ...         U = U + 0.01 * apply(U)
    ...         return U * np.sqrt(N0 / self.functional_N(U))
    >>> solver = Relax(xi)
    >>> U, acc, succ, msg = solver.solve(np.exp(-xi**2), 1)
    >>> print(succ, round(solver.kap, 6))
    True -0.5
    """

    def __init__(
        self, xi: Any, tol: float = 1e-12, maxiter: int = 10000, nskip: int = 1, verbose: bool = False
    ) -> None:
        self.xi, self.verbose = xi, verbose
        self.tol = number(tol, "tol")
        if self.tol < 0:
            raise InputError(f"tol is an accuracy, such as 1e-12. It cannot be {tol!r}.")
        self.maxiter, self.nskip = whole(maxiter, "maxiter", 1), whole(nskip, "nskip", 1)
        self._shape = np.shape(xi[0]) if len(np.shape(xi)) > 1 else np.shape(xi)
        self.U: Array = np.full(self._shape, np.nan, complex)
        self.N = self.H = self.kap = self._value = np.nan
        self.acc, self.num_iter, self._fault = np.inf, 0, ""
        self._clear_histories()

    @property
    def dxi(self) -> Any:
        """The spacing of the nodes; in 2D, one for each axis."""
        spacings = tuple(float(x[1] - x[0]) for x in grid_from(self.xi).axes)
        return spacings if len(spacings) > 1 else spacings[0]

    @abstractmethod
    def functional_N(self, U: Array) -> float:
        """∫ |U|²."""

    @abstractmethod
    def functional_H(self, U: Array) -> float:
        """∫ (U* L U + F |U|²), which is κN on a solution. It is not the conserved energy."""

    @abstractmethod
    def singleUpdate(self, U: Array, N: float, H: float, value: float, /, **kwargs: Any) -> Array:
        """The next field. N and H are those of U; `value` and the keywords are those given to `solve`."""

    def solve(self, U0: Any, value: float, **kwargs: Any) -> Outcome:
        """Iterate from U0 until the accuracy reaches `tol`.

        The accuracy compares the projected field with its update, so a field that only the projection holds
        in place does not converge.

        Parameters
        ----------
        U0 : array
            The first field.
        value : float
            What the method prescribes: κ or N0.
        **kwargs
            `ortho_set` lists states that are projected out before each step, and
            `acc_fun(xi, U_previous, U_current)` replaces the relative ℓ² change as the accuracy.
            All go on to `singleUpdate`.

        Returns
        -------
        U : array
            The last field. If a step gives NaN, the one before it.
        acc : float
            Its accuracy.
        succ : bool
            Whether it converged to a soliton.
        msg : str
            What happened.
        """
        U, value = field_from(U0, self._shape, "U0"), number(value, "The prescribed value")
        states: Iterable[Any] = () if kwargs.get("ortho_set") is None else kwargs["ortho_set"]
        project = projector([field_from(state, self._shape, "A state of ortho_set") for state in states], U)
        if kwargs.get("acc_fun") is not None and not callable(kwargs["acc_fun"]):
            raise InputError("acc_fun must be a function acc_fun(xi, U_previous, U_current).")
        obstacle = self._begin(value)
        self._value, self._fault = value, "The iteration was interrupted."
        self._clear_histories()
        with np.errstate(all="ignore"):
            self._arrive(0, U, np.inf)
            self._fault = obstacle or self._iterate(project, kwargs)
            if self.iter_list[-1] != self.num_iter:
                self._record()
            fault = self._fault or self._misfit()
        message = fault or f"Iteration terminated successfully (num_iter = {self.num_iter})."
        if self.verbose:
            print("#", message)
        return self.U, self.acc, not fault, message

    def _iterate(self, project: Callable[[Array], Array] | None, kwargs: dict[str, Any]) -> str:
        """Take the steps. Returns why they failed, or "" if they converged."""
        measure = kwargs.get("acc_fun") or relative_change
        U = self._seed(self.U) if project is None else project(self._seed(self.U))
        accelerate, check = self._accelerator(U, project is None), 0.0
        for step in range(1, self.maxiter + 1):
            N, H = (self.N, self.H) if U is self.U else self._functionals(U)
            update = self._step(U, N, H, self._value, **kwargs)
            if not VANISHED < np.vdot(update, update).real < np.inf:
                return f"Step {step} gave NaN, infinity or zero. Check F, or start from another U0."
            self._arrive(step, update, float(abs(measure(self.xi, U, update))))
            if not np.isfinite(self.kap) or np.isnan(self.acc):
                return f"N, H or the accuracy is NaN at step {step}. Check F, or start from another U0."
            if self.acc <= self.tol and (step >= check or step == self.maxiter):
                if self._solves():
                    return ""
                check = RECHECK * step
            U = accelerate(U, update if project is None else project(update))
        hint = " States of ortho_set need not be orthogonal to a solution: try swfamily.solve(state=n)."
        return "Maximum number of iterations reached." + hint * (project is not None)

    def _step(self, U: Array, N: float, H: float, value: float, /, **kwargs: Any) -> Array:
        # Copies, since an update may write into its argument, or return a buffer that it reuses.
        update = np.array(self.singleUpdate(U.astype(complex), N, H, value, **kwargs), complex)
        if update.shape != self._shape:
            raise InputError(f"singleUpdate must return the next U, an array of shape {self._shape}.")
        return update

    def _functionals(self, U: Array) -> tuple[Any, Any]:
        return np.float64(np.real(self.functional_N(U))), np.float64(np.real(self.functional_H(U)))

    def _arrive(self, step: int, U: Array, acc: float) -> None:
        self.N, self.H = self._functionals(U)
        self.U, self.kap, self.acc, self.num_iter = U, self.H / self.N, acc, step
        if step % self.nskip == 0:
            self._record()

    def _clear_histories(self) -> None:
        """New lists: the caller may still hold those of the last solve."""
        self.iter_list: list[int] = []
        self.U_list: list[Array] = []
        self.N_list: list[float] = []
        self.H_list: list[float] = []
        self.K_list: list[float] = []
        self.acc_list: list[float] = []

    def _record(self) -> None:
        self.iter_list.append(self.num_iter)
        self.U_list.append(self.U)
        self.N_list.append(self.N)
        self.H_list.append(self.H)
        self.K_list.append(self.kap)
        self.acc_list.append(self.acc)
        if self.verbose:
            print(self)

    # What a method that knows its equation adds. See methods.py.

    def _begin(self, value: float) -> str:
        """Why there is no solution for this value, or ""."""
        return ""

    def _seed(self, U0: Array) -> Array:
        return U0

    def _accelerator(self, U: Array, free: bool) -> Callable[[Array, Array], Array]:
        """A function from a field and its update to the next field. `free`: nothing is projected out."""
        return lambda U, update: update

    def _solves(self) -> bool:
        return True

    def _misfit(self) -> str:
        """Why the converged field is no soliton, or ""."""
        return ""

    def _problem_for(self, model: Model | None) -> tuple[Problem, Target]:
        if not isinstance(model, Model):
            raise InputError("A solver of your own does not tell its equation. Pass it as model=Model(L, F).")
        by_norm = abs(self.N - self._value) <= SAME_VALUE * self.N
        target = Target(N0=self._value) if by_norm else Target(kappa=float(self.kap))
        return Problem(model, grid_from(self.xi)), target

    def __str__(self) -> str:
        return (
            f"Iter {self.num_iter:06d}: H = {self.H:.6f}, N = {self.N:.6f}, K = {self.kap:.6f}, "
            f"acc = {self.acc:.3E}"
        )

    def __call__(self, problem: Problem, U: Array, target: Target) -> Array:
        """One step as a native `method=`, which then checks the result against its own model."""
        if U.shape != self._shape:
            raise InputError("This solver was made for other nodes. Pass grid=Grid.from_array(solver.xi).")
        value: Any = target.kappa if target.N0 is None else target.N0
        return narrowed(self._step(U, *self._functionals(U.astype(complex)), value), problem)

    def to_dataset(self, model: Model | None = None) -> "xr.Dataset":
        """The last result as `swfamily.solve` would give it, with the status that it earns.

        A subclass of `IterBase` needs its equation as `model`. After a failure the values are NaN.
        """
        from .outputs import dataset  # it imports xarray, which is slow

        self._require_result()
        last = State(self.U, {"kappa": self.kap})
        history = dict(zip(self.iter_list, self.acc_list, strict=True))
        settings = {"method": type(self).__name__.lower(), "tol": self.tol}
        return dataset(*self._problem_for(model), last, history, settings, self._fault)

    def show(self, f_name: str | PathLike[str] = "none") -> "Figure":
        """Draw the solution and its convergence: into the file `f_name`, or else on the screen."""
        self._require_result()
        return shown(self.xi, self.U, self.iter_list, self.acc_list, f_name)

    def _require_result(self) -> None:
        if not self.iter_list:
            raise InputError("There is no result yet. Call solve first.")
