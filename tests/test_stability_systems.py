"""`screen` and `spectrum` for several fields, against closed forms and dense eigendecompositions."""

import dense_flow
import numpy as np
import pytest
from pytest import approx

import swfamily as sw

slow = pytest.mark.slow


def model(*equations, **params):
    return sw.Model(equations=list(equations), params=params)


def cross_phase(b):
    return model(
        "i*u_z + u_xx + (|u|^2 + b*|v|^2)*u = 0", "i*v_z + v_xx + (|v|^2 + b*|u|^2)*v = 0", b=float(b)
    )


def bragg(rho):
    return model(
        "i*(u_t + u_x) + v + (|v|^2 + rho*|u|^2)*u = 0",
        "i*(v_t - v_x) + u + (|u|^2 + rho*|v|^2)*v = 0",
        rho=rho,
    )


COUPLER = model("i*u_z + u_tt/2 + |u|^2*u + v = 0", "i*v_z + v_tt/2 + |v|^2*v + u = 0")
HARMONIC = model("i*v_z + v_xx - v + conj(v)*w = 0", "2*i*w_z + w_xx - alpha*w + v^2/2 = 0", alpha=1)


def internal(one, count):
    modes = sw.spectrum(one, modes=count)
    return modes.eigenvalue.values.imag[
        (modes.kind.values == "internal") & (modes.eigenvalue.values.imag > 0)
    ]


def test_each_norm_of_a_vector_soliton_forbids_one_direction():
    one = sw.screen(sw.solve(cross_phase(2 / 3), kappa={"u": 1, "v": 0.8}))
    assert (one.stability, one.morse_index, one.krein_index) == ("stable", 2, 0)


@pytest.mark.parametrize("angle", [0.3, np.pi / 4])
def test_the_manakov_symmetry_is_no_instability(angle):
    guess = {"u": f"{np.cos(angle)}*sqrt(2)*sech(x)", "v": f"{np.sin(angle)}*sqrt(2)*sech(x)"}
    one = sw.screen(sw.solve(cross_phase(1), sw.Grid(20, 192), kappa={"u": 1, "v": 1}, guess=guess))
    assert (one.stability, one.krein_index) == ("stable", 0)
    assert list(sw.spectrum(one).kind.values) == ["symmetry"] * 4  # a shift, and three rotations of (u, v)


def test_the_symmetric_soliton_of_a_coupler_yields_at_its_pitchfork():
    family = sw.screen(sw.sweep(COUPLER, sw.Grid(18, 288), along={"kappa": [1.666, 1.667, 2.5]}))
    assert list(family.instability.values) == ["", "symmetry_breaking", "symmetry_breaking"]
    assert float(family.growth_rate[2]) == approx(2.3065837, abs=1e-7)


def test_the_asymmetric_soliton_of_a_coupler():
    one = sw.screen(sw.solve(COUPLER, kappa=2.5, guess={"u": "2*sech(2*x)", "v": "0.7*sech(2*x)"}))
    assert one.stability == "stable"
    assert internal(one, 3) == approx([1.2211167], abs=1e-7)
    lower = sw.screen(sw.sweep(COUPLER, along={"kappa": [2.2, 2, 1.9, 1.85, 1.84]}, guess=one))
    assert list(lower.instability.values[-2:]) == ["", "slope"]  # N is least at 1.84559


def test_the_second_harmonic_soliton_is_stable_above_a_mismatch():
    family = sw.screen(sw.sweep(HARMONIC, kappa=0, along={"alpha": [0.1, 0.2112, 0.2113, 1]}))
    assert list(family.stability.values) == ["unstable", "unstable", "stable", "stable"]
    assert float(family.growth_rate[0]) == approx(0.1355965, abs=1e-7)


def test_the_modes_of_a_trapped_mixture():
    mixture = model(
        "i*u_t = -u_xx/2 + (x^2/2 + 10*|u|^2 + 5*|v|^2)*u", "i*v_t = -v_xx/2 + (x^2/2 + 10*|v|^2 + 5*|u|^2)*v"
    )
    one = sw.screen(sw.solve(mixture, sw.Grid(8, 96), N0={"u": 1, "v": 0.5}))
    assert one.stability == "stable"
    assert internal(one, 3) == approx([0.672171, 1, 1.3236619], abs=1e-6)


@pytest.mark.parametrize(("rho", "q"), [(0.5, 1), pytest.param(0, 2.2, marks=slow)])
def test_stable_bragg_solitons_have_no_index(rho, q):
    """With ρ = 0 this is the massive Thirring model, which is integrable."""
    one = sw.screen(sw.solve(bragg(rho), kappa=-np.cos(q)))
    assert (one.stability, one.krein_index) == ("stable", -1)


@slow
def test_a_bragg_soliton_in_the_lower_half_of_the_gap_oscillates():
    """Barashenkov, Pelinovsky and Zemlyanaya, Phys. Rev. Lett. 80, 5117 (1998)."""
    one = sw.screen(sw.solve(bragg(0.5), sw.Grid(45, 640), kappa=-np.cos(1.9)))
    equations = ["u_t = -u_x + i*v + i*(|v|^2 + |u|^2/2)*u", "v_t = v_x + i*u + i*(|u|^2 + |v|^2/2)*v"]
    assert one.instability == "oscillatory"
    values = dense_flow.eigenvalues(one, equations, sponge=1)
    truth = values[(values.imag > 0.1) & (values.imag < 5)][0]  # the grid's shortest waves have fake ones
    assert complex(one.growth_rate + 1j * one.frequency) == approx(truth, abs=2e-4)


@pytest.mark.parametrize("sign", [1, -1], ids=["even leader", "odd leader"])
def test_the_soler_soliton_in_diracs_form(sign):
    """N = 2√(1 − κ²)/|κ|, and it is stable (Berkolaiko and Comech, Math. Model. Nat. Phenom. 7, 13, 2012)."""
    equations = ["i*u_t = v_x + u - (|u|^2 - |v|^2)*u", "i*v_t = -u_x - v + (|u|^2 - |v|^2)*v"]
    one = sw.screen(sw.solve(sw.Model(equations=equations[::sign]), kappa=-0.8))
    assert float(one.N) == approx(1.5, rel=1e-8)
    assert one.stability == "stable"


def test_a_soliton_of_the_derivative_equation_is_stable():
    """Colin and Ohta, Ann. Inst. H. Poincaré C 23, 753 (2006)."""
    one = sw.screen(sw.solve(model("i*u_t + u_xx + i*|u|^2*u_x = 0"), kappa=1, velocity=0.5))
    assert (one.stability, one.krein_index) == ("stable", 0)


@pytest.mark.parametrize(("c", "morse"), [(0.3, 1), (-0.3, 3)])
def test_the_spin_of_a_polar_soliton_forbids_two_directions(c, morse):
    kerr = "(|u|^2 + |w|^2 + |v|^2)"
    spinor = model(
        f"i*u_t + u_xx/2 + {kerr}*u = c*((|u|^2 + |w|^2 - |v|^2)*u + w^2*conj(v))",
        f"i*w_t + w_xx/2 + {kerr}*w = c*((|u|^2 + |v|^2)*w + 2*u*v*conj(w))",
        f"i*v_t + v_xx/2 + {kerr}*v = c*((|v|^2 + |w|^2 - |u|^2)*v + w^2*conj(u))",
        c=c,
    )
    guess = {"u": "sech(x)/sqrt(2)", "w": "0", "v": "sech(x)/sqrt(2)"}
    one = sw.screen(sw.solve(spinor, sw.Grid(16, 128), kappa={"u": 0.5, "w": 0.5}, guess=guess))
    assert (one.stability, one.morse_index, one.krein_index) == ("stable", morse, 0)


def test_a_coupler_in_si_units():
    time, rate, power = 1e-12, 1e-3, 50
    sides = [f"{rate}*({time**2}*{a}_tt/2 + |{a}|^2*{a}/{power} + {b})" for a, b in ("uv", "vu")]
    coupler = model(f"i*u_z + {sides[0]} = 0", f"i*v_z + {sides[1]} = 0")
    one = sw.screen(sw.solve(coupler, sw.Grid(10 * time, 192), kappa=2.5 * rate))
    assert float(one.growth_rate) / rate == approx(2.3065837, abs=1e-6)


def two_polarisations(rng):
    b, d, g = rng.uniform(0.1, 0.5), rng.uniform(0.8, 1.2), rng.uniform(0, 0.5)
    equations = [
        f"u_t = i*u_xx + i*(|u|^2 + {b}*|v|^2 + {g}*|u|^6)*u",
        f"v_t = i*{d}*v_xx + i*(|v|^2 + {b}*|u|^2)*v",
    ]
    return equations, {"kappa": {"u": 1, "v": rng.uniform(0.85, 1.15)}}


def unequal_cores(rng):
    c, b, detuning = rng.uniform(0.1, 0.5), rng.uniform(0, 0.6), rng.uniform(0, 0.02)
    equations = [
        f"u_t = i*u_xx + i*(|u|^2 + {b}*|v|^2)*u + i*{c}*v",
        f"v_t = i*v_xx + i*(|v|^2 + {b}*|u|^2 - {detuning})*v + i*{c}*u",
    ]
    return equations, {"kappa": c + 1, "guess": {"u": "1.3*sech(x)", "v": "1.3*sech(x)"}}


def second_harmonic(rng):
    alpha, sigma, kerr = rng.uniform(0.8, 3), rng.uniform(1, 3), rng.uniform(0, 0.1)
    equations = [
        f"u_t = i*(u_xx - u + conj(u)*w + {kerr}*|u|^2*u)",
        f"w_t = i*(w_xx - {alpha}*w + u^2/2)/{sigma}",
    ]
    return equations, {"kappa": 0}


def spin_orbit(rng):
    k0, rabi, b = rng.uniform(0.2, 0.7), rng.uniform(0.5, 1), rng.uniform(0.2, 1.5)
    equations = [
        f"u_t = i*u_xx - {k0}*u_x + i*{rabi}*v + i*(|u|^2 + {b}*|v|^2)*u",
        f"v_t = i*v_xx + {k0}*v_x + i*{rabi}*u + i*(|v|^2 + {b}*|u|^2)*v",
    ]
    return equations, {"kappa": rabi + rng.uniform(0.9, 1.3)}


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=slow) for seed in range(1, 6))])
@pytest.mark.parametrize("draw", [two_polarisations, unequal_cores, second_harmonic, spin_orbit])
def test_random_models_agree_with_dense_matrices(draw, seed):
    equations, wanted = draw(np.random.default_rng(seed))
    one = sw.screen(sw.solve(model(*equations), sw.Grid(13, 176), **wanted))
    assert one.status == "ok"
    spoilt = one.U.values * (1 + 0.03 * np.cos(one.xi.values))
    assert abs(dense_flow.newton(one, equations, spoilt)) == approx(abs(one.U.values), abs=1e-6)
    truth = dense_flow.fastest(one, equations, zero=0.02)
    assert one.stability == ("unstable" if truth.real > 1e-5 else "stable")
    assert float(one.growth_rate) == approx(truth.real, abs=1e-4)
