"""Bad arguments get an InputError that names the cause."""

import numpy as np
import pytest

import swfamily as sw

MODEL, GRID = sw.Model("-k^2", "g*I", {"g": 1.0}), sw.Grid(20, 128)


def solve(**arguments):
    return lambda: sw.solve(MODEL, GRID, **arguments)


def sweep(**arguments):
    return lambda: sw.sweep(MODEL, GRID, **arguments)


def of(L, F, **arguments):
    return lambda: sw.solve(sw.Model(L, F, **arguments), GRID, kappa=1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sw.Grid(-1, 64), "half_width must be a positive number"),
        (lambda: sw.Grid(10, 64.5), "points must be a whole number"),
        (lambda: sw.Grid((10, 10), (8, 8, 8)), "one for each"),
        (lambda: sw.Grid((10,) * 3, 10_000), "beyond the limit"),
        (lambda: sw.Grid.from_array(np.geomspace(1, 10, 64)), "not uniform"),
        (lambda: sw.Grid.from_array(np.linspace(1, -1, 64)), "must increase"),
        (lambda: sw.Grid.from_array(np.full(64, np.nan)), "NaN"),
        (lambda: sw.solve(MODEL, np.linspace(-1, 1, 64), kappa=1), "from_array"),
        (lambda: sw.solve("-k^2", GRID, kappa=1), "must be a Model"),
        (of("-k^2", "x^2"), "does not depend on the intensity"),
        (of("1", "I"), "does not depend on k"),
        (of("-k^1.5", "I"), r"abs\(k\)"),
        (of("-k^2", lambda I, xi: (1 + 0.1j) * I), "F is complex"),
        (of("-k^2", lambda I, xi: I[:5]), "shape"),
        (of("-k^2", "I + 1/x"), "NaN or infinite at xi = 0"),
        (of("-k^2", "Ic"), "needs a kernel"),
        (of("-k^2", "I", kernel="exp(-k^2)"), "does not use Ic"),
        (of("-k^2", "Ic", kernel="exp(-(k - 1)^2)"), "even in k"),
        (of("-k^2", "g*I", params={"g": np.nan}), "finite real number"),
        (of("-k^2", "I", params={"k": 1}), "already has a meaning"),
        (solve(), "Give kappa or N0"),
        (solve(kappa=1, N0=1), "just one"),
        (solve(kappa=np.nan), "finite real number"),
        (solve(N0=0), "N0 must be a positive number"),
        (solve(kappa=1, method="sor"), "Choose one of auto, srm, nsom, newton"),
        (solve(kappa=1, omega=1.2), "nsom"),
        (solve(kappa=1, method="nsom", omega=2), "between 0 and 2"),
        (solve(kappa=1, guess=np.ones(5)), r"shape \(5,\), but the grid has \(128,\)"),
        (solve(kappa=1, guess=np.full(128, np.nan)), "NaN"),
        (solve(kappa=1, guess="0*x"), "zero everywhere"),
        (solve(kappa=1, guess="x", state=1), "not both"),
        (sweep(along=[1, 2]), "must map a name"),
        (sweep(along={"kapa": [1]}), 'Did you mean "kappa"'),
        (sweep(along={"kappa": []}), "at least one"),
        (sweep(along={"kappa": [1, np.inf]}), "NaN or infinity"),
        (sweep(along={"N0": [1, -1]}), "must be positive"),
        (sweep(along={"g": [1, 2]}), "Give kappa or N0"),
        (sweep(along={"kappa": [1], "g": [1]}), "across"),
    ],
)
def test_the_error_names_the_cause(call, cause):
    with pytest.raises(sw.InputError, match=cause):
        call()


def test_an_input_error_is_a_value_error():
    assert issubclass(sw.InputError, ValueError)
