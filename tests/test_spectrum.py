"""`spectrum`: eigenvalues, their kinds and Krein signs, their modes, and the edge of the continuum."""

import numpy as np
import pytest
from dense_oracle import dense, multiplier
from pytest import approx

import swfamily as sw


def spectrum(L, F, grid, modes=3, **target):
    return sw.spectrum(sw.solve(sw.Model(L, F), grid, **target), modes=modes)


def quadrant(modes, kind):
    """The modes of one kind, without their partners −λ and λ*."""
    value = modes.eigenvalue.values
    return modes.isel(mode=(modes.kind.values == kind) & (value.real >= 0) & (value.imag >= 0))


def test_the_cubic_soliton_has_only_its_symmetries():
    modes = spectrum("-k^2/2", "I", sw.Grid(20, 512), kappa=0.7)
    assert list(modes.kind.values) == ["symmetry"] * 2 and not modes.eigenvalue.any()
    assert float(modes.continuum_edge) == approx(0.7)


@pytest.mark.parametrize(
    ("state", "internal", "signs", "unstable"),
    [
        (0, [1, 1.9224441, 2.8776099], [1, 1, 1], []),
        (1, [0.9549311, 1], [-1, 1], []),
        (2, [], [], [0.0060912 + 1.9803653j]),
        (3, [], [], [0.0073713 + 2.9825657j, 0.0058984 + 1.9850949j]),
    ],
)
def test_the_states_of_a_trap(state, internal, signs, unstable):
    modes = spectrum("-k^2/2", "-x^2/2 - I", sw.Grid(8, 512), N0=1, state=state)
    found = quadrant(modes, "internal")
    assert found.eigenvalue.values.imag[: len(internal)] == approx(internal, abs=2e-7)
    assert list(found.krein_sign.values[: len(signs)]) == signs
    assert abs(found.eigenvalue - 1j).min() < 1e-8  # the dipole mode of every state
    assert quadrant(modes, "unstable").eigenvalue.values == approx(unstable, abs=2e-7)
    assert (modes.kind == "unstable").sum() == 4 * len(unstable)
    assert len(unstable) + (found.krein_sign < 0).sum() == state  # half the Krein index
    assert modes.continuum_edge == np.inf


@pytest.mark.parametrize(
    ("F", "grid", "kappa", "frequency", "digits", "edge"),
    [
        ("(1 + 0.8*cos(4*pi*x))*I", sw.Grid(20, 4096), 1, 0.0287294, 1e-7, 1),
        ("-1/(1 + I)", sw.Grid(40, 512), -0.5, 0.4907, 5e-5, 0.5),
    ],
)
@pytest.mark.filterwarnings("ignore:An internal mode just below")
def test_internal_modes_of_the_reference(F, grid, kappa, frequency, digits, edge):
    modes = spectrum("-k^2", F, grid, kappa=kappa)
    assert quadrant(modes, "internal").eigenvalue.values.imag == approx([frequency], abs=digits)
    assert float(modes.continuum_edge) == approx(edge)
    assert not modes.eigenvalue.real.any()


def test_the_internal_mode_of_a_travelling_soliton():
    one = sw.solve(sw.Model("4*k - k^4", "I^3"), sw.Grid(28, 384), kappa=6)
    truth = dense(one, lambda k: 4 * k - k**4, lambda I, x: I**3, symmetries=2).eigenvalues
    modes = sw.spectrum(one)
    assert quadrant(modes, "internal").eigenvalue.values.imag == approx([abs(truth).min()], abs=1e-6)
    assert float(modes.continuum_edge) == approx(3)  # 4k − k⁴ is at most 3


def test_the_gausson_has_the_levels_of_an_oscillator():
    modes = spectrum("-k^2", "log(I)", sw.Grid(12, 256), kappa=1)
    n = np.arange(2, 5)
    assert quadrant(modes, "internal").eigenvalue.values.imag == approx(2 * np.sqrt(n * (n - 1)), abs=1e-6)


def test_the_critical_power_law_has_a_marginal_pair():
    modes = spectrum("-k^2", "I^2", sw.Grid(25, 300), kappa=1)
    assert sorted(modes.kind.values) == ["marginal"] * 2 + ["symmetry"] * 2


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("c1", "potential", "g", "target"),
    [(0, 0.5, -1, {"N0": 1, "state": 2}), (0.5, 0, 1, {"kappa": 1}), (0, 0, 1, {"kappa": 1})],
)
def test_modes_solve_the_linearised_equation(c1, potential, g, target, sign):
    model = sw.Model(f"{sign}*({c1}*k - k^2/2)", f"{sign}*(-{potential}*x^2 + {g}*I^3)")
    target = {name: value * sign if name == "kappa" else value for name, value in target.items()}
    one = sw.solve(model, sw.Grid(16, 768), **target)
    modes = sw.spectrum(one.assign(U=one.U * np.exp(0.3j)), modes=3)
    x, U = modes.xi.values, modes.U.values
    I = abs(U) ** 2
    linear = sign * (multiplier(lambda k: c1 * k - k**2 / 2, x) + np.diag(g * I**3 - potential * x**2))
    linear -= float(one.kappa) * np.eye(x.size)
    assert modes.eigenvalue.any()
    for value, u, v in zip(modes.eigenvalue.values, modes.mode_u.values, modes.mode_v.values, strict=True):
        w, rate = u.real + 1j * v.real, (value * u).real + 1j * (value * v).real
        flow = 1j * (linear @ w + sign * 6 * g * I**2 * U * (U.conj() * w).real)
        assert np.linalg.norm(flow - rate) < 1e-4 * np.linalg.norm([u, v])


def test_16384_points():
    modes = spectrum("-k^2", "I^3", sw.Grid(100, 16384), kappa=1)
    assert modes.eigenvalue.values == approx([2.9050884, 0, 0, -2.9050884], abs=1e-6)
    assert modes.mode_u.shape == (4, 16384)


def test_screen_follows_internal_modes_along_a_family():
    family = sw.sweep(sw.Model("-k^2/2", "-x^2/2 - I"), sw.Grid(8, 128), along={"N0": [0.5, 1]})
    frequencies = sw.screen(family, modes=2).internal_frequency.values
    assert frequencies[:, 0] == approx(1)
    assert frequencies[1, 1] == approx(1.9224441, abs=1e-7)
    with pytest.raises(sw.InputError, match="one soliton"):
        sw.spectrum(family)


def test_a_leaking_mode_is_listed_with_its_partners():
    modes = spectrum("-k^2", "3.05*exp(-(x + 0.6)^2/2.56) - I", None, N0=2.96, state=1)
    values = modes.eigenvalue.values[modes.kind.values == "unstable"]
    assert len(values) == 4 and np.sort(-values.conj()) == approx(np.sort(values), abs=1e-6)
