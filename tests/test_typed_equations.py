"""Reading equations as a paper prints them: what is understood, and what a mistake is told."""

import pickle
from contextlib import suppress

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import swfamily as sw
from swfamily.equations.choice import equation_for
from swfamily.equations.scalar.equation import ScalarEquation


@pytest.mark.parametrize(
    "text",
    [
        "i*u_z + u_tt/2 + |u|^2*u = 0",
        "i*u_z + u_tt/2 + |u|^2*u",
        "u_z = i/2*u_tt + i*u^2*conj(u)",
        "-2*i*u_z = u_{tt} + 2*abs(u)^2*u",
        "-2*i*u_z = u_{t t} + 2*abs(u)^2*u",
        "i ∂_t ψ = −½∇²ψ − |ψ|²ψ",
        "i∂ψ/∂z + (1/2) ∂²ψ/∂x² + |ψ|²ψ = 0,    (1)",
        "iψ_t + Δψ/2 + |ψ|² ψ = 0.",
        "i*A_z + op(-k^2/2, A) + re(conj(A)*A)*A = 0",
    ],
)
def test_every_spelling_is_the_same_equation(text):
    """U = sech ξ at κ = 1/2."""
    soliton = sw.solve(sw.Model(equations=text), sw.Grid(20, 192), kappa=0.5)
    assert abs(abs(soliton.U) - 1 / np.cosh(soliton.xi)).max() < 1e-7


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("i*u_z + u_xx + 0.1*i*u_xxx - u_xxxx + |u|^2*u = 0", {"L": "-k^2 - 0.1*k^3 - k^4", "F": "I"}),
        ("i*u_t = -u_xx + (x^2 - |u|^2/(1 + |u|^2))*u", {"L": "-k^2", "F": "I/(1 + I) - x^2"}),
        ("i*u_z + u_xx + op(1/(1 + k^2), |u|^2)*u = 0", {"L": "-k^2", "F": "Ic", "kernel": "1/(1 + k^2)"}),
    ],
)
def test_the_form_of_l_and_f_takes_their_fast_path(text, terms):
    typed, grid = sw.Model(equations=text), sw.Grid(30, 256)
    assert isinstance(equation_for(typed, grid, ["N0"]), ScalarEquation)
    one, other = (sw.solve(model, grid, N0=5) for model in (typed, sw.Model(**terms)))
    xr.testing.assert_allclose(
        one[["U", "kappa", "E", "iterations"]], other[["U", "kappa", "E", "iterations"]]
    )


@pytest.mark.parametrize(
    ("text", "evolution", "letters"),
    [
        ("i*u_z + u_tt + |u|^2*u", None, {"eta": "z", "xi": "t"}),
        ("i*u_t + i*u_x + |u|^2*conj(u)", None, {"eta": "t", "xi": "x"}),
        ("i*u_t + i*u_z + |u|^2*conj(u)", "z", {"eta": "z", "xi": "t"}),
        ("i*u_z + u_xx + u_tt + |u|^2*u", None, {"eta": "z", "xi1": "x", "xi2": "t"}),
    ],
)
def test_the_evolution_variable_is_inferred(text, evolution, letters):
    assert letters.items() <= sw.Model(equations=text, evolution=evolution).letters.items()


@pytest.mark.parametrize(
    ("equations", "lines"),
    [
        (
            ["i*u_z + u_xx + (|u|^2 + |v|^2)*u = 0", "i*v_z + v_xx + (|v|^2 + |u|^2)*v = 0"],
            ["phase of u", "phase of v", "shift in x", "mixes the fields", "conserved", "for each of u, v"],
        ),
        (
            ["i*v_z + v_xx - v + conj(v)*w = 0", "2*i*w_z + w_xx - w + v^2/2 = 0"],
            ["phase of v, w (times 2)", "with the weights 1, 2"],
        ),
        ("u_t = -(1 + 5*i)*u + i*u_xx + i*|u|^2*u + 2", ["driven and dissipative", "neither kappa nor N0"]),
        ("i*u_z + u_xx + (i*tanh(x)*sech(x) + |u|^2)*u = 0", ["reversible", "mirror in x with conjugation"]),
        ("i*u_t + lap(u) - (r^2 + |u|^2)*u + i*(x*u_y - y*u_x) = 0", ["rotation in space"]),
        ("i*u_z + u_tt/2 + |u|^2*u = 0", ["L = -0.5*k^2, F = I, with k = i d/dt"]),
    ],
)
def test_a_printed_model_says_what_was_found(equations, lines):
    printed = str(sw.Model(equations=equations))
    assert [line for line in lines if line not in printed] == []


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        ("u_xx + |u|^2*u = 0", "no evolution derivative"),
        ("u_tt - u_xx + |u|^2*u = 0", "second derivative in t"),
        ("i*u_z + u_xx + |v|^2*u = 0", "If v is a field, it needs an equation of its own"),
        ("i*u_z + u_xx + g*|u|^2*u = 0", 'at character 16: unknown name "g"'),
        ("i*u_z + uxx + |u|^2*u = 0", "Did you mean u_xx"),
        ("i*u_z + u_xq + |u|^2*u = 0", "no derivative of u"),
        ("j*u_z + u_xx + |u|^2*u = 0", "imaginary unit is i"),
        ("i*u_z + u_xx + u = 0", "linear"),
        ("i*u_z + |u|^2*u = 0", "no transverse derivative"),
        ("i*u*u_z + u_xx + |u|^2*u = 0", "term of its own"),
        ("i*u_z + u_xx + z*|u|^2*u = 0", "must not depend on the evolution variable"),
        ("i*u_z + u_xx + u* u^2 = 0", r"write conj\(u\)"),
        ("i*u_z + u_xx = |u|^2*u = 0", 'a second "="'),
        ("i*u_z + i*u_t + |u|^2*u = 0", "evolution="),
        ("i*u_z + u_xx + __import__(u) = 0", "at character 16"),
        (["i*u_z + u_xx + |u|^2*u = 0", "i*u_z + u = 0"], "equation 2.*has an equation already"),
        (["i*u_z + u_xx + n*u = 0", "n - n_xx = |u|^2"], r"equation 2.*op\(1/\(1 \+ k\^2\)"),
        ("i*u_z + u_xx + " + "(" * 40 + "|u|^2*u" + ")" * 40, "nest"),
        ([], "between 1 and"),
    ],
)
def test_a_mistake_is_named_with_its_mend(equations, message):
    with pytest.raises(sw.InputError, match=message):
        sw.Model(equations=equations)


def test_a_typed_model_survives_a_file_and_a_worker():
    model = sw.Model(equations="i ψ_t + ψ_xx + i γ |ψ|² ψ_x = 0", params={"γ": 1})
    for copy in (sw.Model.from_dict(model.to_dict()), pickle.loads(pickle.dumps(model))):
        assert sw.solve(copy, sw.Grid(20, 256), kappa=1).N.item() == pytest.approx(2 * np.pi)


def test_every_kind_of_term_is_what_numpy_makes_of_it():
    model = sw.Model(
        equations=[
            "2*i*u_z + g*u_xy + (|v|^2*u)_x = x*u_y*conj(v_x) - op(k1^3 + k2, u*v) + im(u*v^*)",
            "v_z - lap(u*v) + sech(y)*|u_x + v|*v/(1 + |u|^2) = re(u)^2",
        ],
        params={"g": 0.3},
    )
    grid = sw.Grid((7, 8), (80, 96))
    x, y = np.broadcast_arrays(grid.coordinates["x"], grid.coordinates["y"])
    u, v = np.exp(-(x**2) - y**2 + 1j * x), (1 + 1j * y) * np.exp(-((x - 1) ** 2) - y**2 / 2)
    kx, ky = np.meshgrid(
        *(2 * np.pi * np.fft.fftfreq(n, w / n) for n, w in [(80, 14), (96, 16)]), indexing="ij"
    )

    def d(f, along_x, along_y):
        return np.fft.ifft2((1j * kx) ** along_x * (1j * ky) ** along_y * np.fft.fft2(f))

    right = (
        x * d(u, 0, 1) * d(v, 1, 0).conj() + 1j * d(u * v, 3, 0) - 1j * d(u * v, 0, 1) + (u * v.conj()).imag
    )
    u_z = (right - 0.3 * d(u, 1, 1) - d(abs(v) ** 2 * u, 1, 0)) / 2j
    v_z = (
        u.real**2 + d(u * v, 2, 0) + d(u * v, 0, 2) - abs(d(u, 1, 0) + v) * v / (1 + abs(u) ** 2) / np.cosh(y)
    )
    flow = equation_for(model, grid, []).evolution(model.params)
    linear = grid.backward(np.einsum("jl...,l...->j...", flow.symbol, grid.forward(np.array([u, v]))), False)
    np.testing.assert_allclose(linear + flow.rest(np.array([u, v])), [u_z, v_z], atol=1e-6)


PRINTED = [
    "i ∂_t ψ = −½∇²ψ + g|ψ|²ψ + x² ψ",
    "i*u_z + u_{xx} + v u^* = 0; 2i v_z + op(-k^2, v) - g*v + u^2/2",
]
SLIPS = [*"()|*^/+-=_,;{}∂∇²Δ0.ikruxtg \n", "op(", "conj(", "_x", "_z", "1e308", "1/0", "^-1", ""]


@settings(max_examples=150)
@given(st.sampled_from(PRINTED), st.integers(0, 60), st.integers(0, 3), st.sampled_from(SLIPS))
def test_a_slip_of_the_hand_is_read_or_refused(text, place, length, slip):
    with suppress(sw.InputError):
        model = sw.Model(equations=text[:place] + slip + text[place + length :], params={"g": 1.5})
        assert all(field in str(model) for field in model.fields)
