"""The scalar equation's Jacobian, and Newton's method and sensitivities on any System."""

import numpy as np
import pytest

import swfamily as sw
from swfamily.equations.protocols import State
from swfamily.equations.scalar.equation import ScalarEquation
from swfamily.solvers.linearisation import sensitivity
from swfamily.solvers.newton import newton
from swfamily.solvers.system import Condition, System

LINE, PLANE = sw.Grid(12, 64), sw.Grid((6, 7), (16, 20))
MODELS = {
    "local": (sw.Model(L="-k^2", F="g*I/(1 + I) + sech(xi - g)", params={"g": 0.7}), LINE),
    "odd, negated": (sw.Model(L="k^4 + g*k^3", F="-I", params={"g": 0.0}), LINE),
    "no energy": (sw.Model(L="-k^2", F="I*Ic", kernel="1/(1 + g*k^2)", params={"g": 2}), LINE),
    "function": (sw.Model(L="-k^2", F=lambda I, xi, g: g * I * np.roll(I, 3), params={"g": 1e-9}), LINE),
    "plane": (sw.Model(L="-k^2", F="I - g*x^2", params={"g": 0.1}), PLANE),
    "vortex": (sw.Model(L="-g*k^2", F="I - I^2", params={"g": 1}), sw.RadialGrid(9, 40, 2, charge=1)),
}


def fields(grid, count):
    noise = np.random.default_rng(1).standard_normal((2, count, *grid.shape))
    return (1 + 0.3 * noise[0] + 0.3j * noise[1]) * grid.bump(2)


@pytest.mark.parametrize("name", MODELS)
def test_the_jacobian_is_the_derivative_and_has_its_adjoint(name):
    equation = ScalarEquation(*MODELS[name])
    space, p = equation.space, {**equation.params, "kappa": 0.8}
    U, V, W = fields(space.grid, 3)
    J, h = equation.linearise(U, p), 1e-5
    difference = (equation.residual(U + h * V, p) - equation.residual(U - h * V, p)) / (2 * h)
    assert space.norm(J.apply(V) - difference) < 1e-8 * space.norm(difference)
    assert space.inner(W, J.apply(V)) == pytest.approx(space.inner(J.adjoint(W), V), rel=1e-9)
    assert np.allclose(J.apply(np.stack([V, W]))[1], J.apply(W))
    for number in p:
        up, down = (equation.residual(U, p | {number: p[number] + step}) for step in (1e-4, -1e-4))
        slope = equation.derivative(U, p, number)
        assert space.norm(slope - (up - down) / 2e-4) < 1e-6 * space.norm(slope)


def test_each_symmetry_moves_along_its_generator():
    grid = sw.Grid((9, 9), 64)
    equation = ScalarEquation(sw.Model(L="-k^2", F="I"), grid)
    U = np.exp(-((grid.coordinates["x"] - 1) ** 2) - grid.coordinates["y"] ** 2 / 2)
    symmetries = equation.symmetries({})
    assert len(symmetries) == 4
    for symmetry in symmetries:
        difference = (symmetry.move(U, {}, 1e-5) - symmetry.move(U, {}, -1e-5)) / 2e-5
        assert abs(difference - symmetry.generator(U, {})).max() < 1e-8


@pytest.mark.parametrize("points", [192, 1024], ids=["dense", "Krylov"])
@pytest.mark.parametrize("seed", ["even", "shifted", "complex"])
@pytest.mark.parametrize(("length", "rate", "power"), [(1, 1, 1), (1e-12, -1e5, 1e9)])
def test_newton_and_sensitivity_in_any_units(points, seed, length, rate, power):
    """U = √(2κ/g) sech √κ ξ, so N = 4√κ / g."""
    model = sw.Model(L=f"{-rate * length**2}*k^2", F="g*I", params={"g": rate / power})
    grid = sw.Grid(18 * length, points)
    x = grid.xi / length - 0.3 * (seed != "even")
    U = np.sqrt(power) * 1.2 / np.cosh(0.9 * x) * (np.exp(0.4j + 0.05j * x) if seed == "complex" else 1)
    N = 4 * length * power
    system = System(ScalarEquation(model, grid), {"N0": N})
    root = newton(system, State(U, {}), tol=1e-10)
    assert root.converged and root.iterations <= 6 and root.state.U.dtype == U.dtype
    assert root.state.p["kappa"] == pytest.approx(rate, rel=1e-8)
    assert sensitivity(system, root.state, "N0").p["kappa"] == pytest.approx(2 * rate / N, rel=1e-7)
    assert sensitivity(system, root.state, "g").p["kappa"] == pytest.approx(2 * power, rel=1e-7)
    by_kappa = sensitivity(System(system.equation, {"kappa": rate}), root.state, "kappa")
    assert 2 * grid.inner(root.state.U, by_kappa.U) == pytest.approx(N / 2 / rate, rel=1e-7)


def test_a_parameter_is_found_from_a_condition():
    grid = sw.Grid(20, 256)
    equation = ScalarEquation(sw.Model(L="-k^2", F="g*I", params={"g": 1}), grid)
    norm = Condition(lambda U, p: grid.inner(U, U) - 5, lambda U, p: 2 * U)
    system = System(equation, {"kappa": 1}).freeing("g").requiring(norm)
    root = newton(system, State(1.4 / np.cosh(grid.xi), {}))
    assert root.converged and root.state.p["g"] == pytest.approx(0.8, rel=1e-9)


def test_a_round_soliton_off_the_origin_has_no_rotation_to_fix():
    grid = sw.Grid((12, 12), 120)
    x, y = grid.coordinates["x"] - 0.5, grid.coordinates["y"] + 0.3
    system = System(ScalarEquation(sw.Model(L="-k^2", F="I"), grid), {"kappa": 1})
    root = newton(system, State(2.2 / np.cosh(1.5 * np.hypot(x, y)), {}), tol=1e-8)
    assert root.converged and grid.norm(root.state.U) ** 2 == pytest.approx(11.7008965246, rel=1e-6)
    assert [symmetry.name for symmetry, _ in root.linear.neutral] == ["shift1", "shift2"]


def test_a_soliton_between_the_nodes_of_a_coarse_grid_converges():
    grid = sw.Grid(20, 128)
    system = System(ScalarEquation(sw.Model(L="k - k^2", F="I"), grid), {"kappa": 1.25})
    root = newton(system, State(1.4 / np.cosh(grid.xi - 1) * np.exp(-0.5j * grid.xi), {}))
    assert root.converged and grid.norm(root.state.U) ** 2 == pytest.approx(4, rel=1e-6)
