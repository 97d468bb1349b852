"""What the general equation derives from its terms: its Jacobian, its energy and its symmetries."""

import numpy as np
import pytest

import swfamily as sw
from swfamily.equations.general.equation import GeneralEquation

LINE, PLANE = sw.Grid(14, 192), sw.Grid((9, 9), 64)
PAIR = ["i*u_z + lap(u) + (|u|^2 + g*|v|^2)*u = 0", "i*v_z + lap(v) + (|v|^2 + g*|u|^2)*v = 0"]
BOTH = {"kappa_u": 0.8, "kappa_v": 0.8}
# The equations, the grid, the numbers, and how many continuous symmetries there are.
CONSERVATIVE = {
    "vector": (PAIR, LINE, BOTH | {"velocity": 0.3}, 3),
    "Manakov": (
        [each.replace("g*", "") + " + g*" + u for each, u in zip(PAIR, "uv", strict=True)],
        LINE,
        BOTH,
        5,
    ),
    "radial": (PAIR, sw.RadialGrid(12, 64, 2, charge=1), BOTH, 2),
    "harmonic": (["i*v_z + v_xx + conj(v)*w", "2*i*w_z + w_xx - g*w + v^2/2"], LINE, {"kappa": 0.8}, 2),
    "saturable": (
        [f"i*{u}_z + {u}_xx + (|u|^2 + |v|^2)/(1 + g*(|u|^2 + |v|^2))*{u}" for u in "uv"],
        LINE,
        {"kappa_u": 0.8, "kappa_v": 0.5},
        3,
    ),
    "steepening": ("i*u_t + u_xx + i*g*|u|^2*u_x", LINE, {"kappa": 0.8, "velocity": 0.3}, 2),
    "rotating": ("i*u_t + lap(u) - (r^2 + |u|^2)*u = i*g*(x*u_y - y*u_x)", PLANE, {"kappa": -2}, 2),
    "nonlocal": ("i*u_t + u_xx + op(exp(-g*k^2), |u|^2)*u + sech(x - g)*u", LINE, {"kappa": 0.8}, 1),
}
DISSIPATIVE = {
    "Raman": ("u_t = -(1 + 3*i)*u + i*u_xx + i*u*op(1/(1 - i*g*k), |u|^2) + 2", LINE, {}, 1),
    "laser": ("u_z = (g/(1 + |u|^2) - 1)*u + (0.5 + i)*u_tt + i*|u|^2*u", LINE, {}, 2),
    "PT": ("i*u_z + u_xx + (i*g*sech(x)*tanh(x) + |u|^2)*u", LINE, {"kappa": 0.8}, 1),
}
CASES = CONSERVATIVE | DISSIPATIVE


def posed(name):
    """The equation, its numbers, and three smooth random states."""
    equations, grid, given, _ = CASES[name]
    equation = GeneralEquation(sw.Model(equations=equations, params={"g": 0.7}), grid, given)
    noise = np.random.default_rng(1).standard_normal((3, *equation.space.shape, 2)).view(complex)[..., 0]
    noise = grid.filter(noise, grid.sample(lambda k: np.exp(-(k["k"] ** 2))))
    states = noise / abs(noise).max() * np.exp(-(grid.coordinates["r"] ** 2) / 3)
    return equation, {**dict.fromkeys(equation.numbers, 0.2), **equation.params, **given}, *states


@pytest.mark.parametrize("name", CASES)
def test_the_jacobian_is_the_derivative_and_has_its_adjoint(name):
    equation, p, U, V, W = posed(name)
    space, J, h = equation.space, equation.linearise(U, p), 1e-5
    difference = (equation.residual(U + h * V, p) - equation.residual(U - h * V, p)) / (2 * h)
    assert space.norm(J.apply(V) - difference) < 1e-8 * space.norm(difference)
    assert space.inner(W, J.apply(V)) == pytest.approx(space.inner(J.adjoint(W), V), rel=1e-9)
    assert np.allclose(J.apply(np.stack([V, W]))[1], J.apply(W))
    assert J.symmetric == (name in CONSERVATIVE)
    for number in p:
        up, down = (equation.residual(U, p | {number: p[number] + step}) for step in (1e-4, -1e-4))
        slope = equation.derivative(U, p, number)
        assert space.norm(slope - (up - down) / 2e-4) < 1e-6 * space.norm(slope)


@pytest.mark.parametrize("name", CONSERVATIVE)
def test_the_residual_is_the_gradient_of_the_energy(name):
    equation, p, U, V, _ = posed(name)
    p |= dict.fromkeys(equation.numbers, 0.0)
    up, down = (equation.observables(U + h * V, p)["E"] for h in (1e-5, -1e-5))
    assert (down - up) / 2e-5 == pytest.approx(2 * equation.space.inner(equation.residual(U, p), V), rel=1e-7)


@pytest.mark.parametrize("name", CASES)
def test_the_symmetries_are_all_found_and_commute_with_the_equation(name):
    equation, p, U, _, _ = posed(name)
    space, R = equation.space, equation.residual(U, p)
    assert len(equation.symmetries(p)) == CASES[name][-1]
    for symmetry in equation.symmetries(p):
        moved = equation.residual(symmetry.move(U, p, 0.3), p)
        assert space.norm(moved - symmetry.move(R, p, 0.3)) < 1e-6 * space.norm(R)
        slope = (symmetry.move(U, p, 1e-5) - symmetry.move(U, p, -1e-5)) / 2e-5
        assert space.norm(slope - symmetry.generator(U, p)) < 1e-7 * space.norm(U)
    for T in equation.reflections(p):
        assert space.norm(equation.residual(T(U), p) - T(R)) < 1e-9 * space.norm(R)


def test_a_symmetry_of_one_parameter_value_is_not_kept_for_another():
    """With this four-wave mixing the fields may be rotated into each other at g = 2/3 alone."""
    mixing = [
        f"i*{a}_z + {a}_xx + (|{a}|^2 + g*|{b}|^2)*{a} + {b}^2*conj({a})/3 = 0" for a, b in ("uv", "vu")
    ]
    for values in ([2 / 3, 0.7], [0.7, 2 / 3]):
        equation = GeneralEquation(sw.Model(equations=mixing, params={"g": 1}), LINE, ["kappa"])
        counts = {g: len(equation.symmetries({"kappa": 1, "g": g})) for g in values}
        assert counts == {2 / 3: 3, 0.7: 2}


def test_a_lattice_is_no_uniform_medium_in_a_box_of_whole_periods():
    lattice = sw.Model(equations="i*u_z + u_xx + (cos(x)^2 + 0.3*i*sin(2*x) + |u|^2)*u = 0")
    grid = sw.Grid(8 * np.pi, 64)
    assert GeneralEquation(lattice, grid, ["kappa"]).far_field.essential(grid.bump(1), {}, np.ones(1)) is None
