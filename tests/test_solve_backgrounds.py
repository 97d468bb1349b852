"""Solitons that do not decay, or that have no energy: on a background, on a ring, with gain and loss.

Closed forms are given with each test. The other literals come from Newton's method on dense matrices.
"""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ellipe, ellipk
from test_solve_systems import close, solved

import swfamily as sw

COMB = "u_t = -(1 + i*theta)*u + i*u_xx + d3*u_xxx + i*|u|^2*u + f"
PUMP = {"theta": 5, "f": 2.4, "d3": 0}
LASER = "u_z = delta*u + (beta + i/2)*u_tt + (eps + i)*|u|^2*u + mu*|u|^4*u"
RING = sw.Grid(10, 256, ring=True)


@pytest.mark.parametrize("v", [0, 0.3, -0.6, 0.95])
def test_a_grey_soliton(v):
    """U = iv + c tanh cξ, with c² = 1 − v²."""
    grey, c = sw.solve(sw.Model(L="-k^2/2", F="1 - I"), background=1, velocity=v), np.sqrt(1 - v**2)
    assert grey.status == "ok" and abs(grey.kappa) < 1e-12
    assert abs(grey.U - (1j * v + c * np.tanh(c * grey.xi))).max() < 1e-6
    close(grey, N=-2 * c, E=-4 * c**3 / 3, background=1)
    assert abs(grey.phase_jump) == pytest.approx(2 * np.arccos(abs(v)))
    assert abs(grey.P) == pytest.approx(2 * np.arccos(abs(v)) - 2 * abs(v) * c)


def test_a_dark_pulse_in_si_units():
    beta2, gamma, power = 20e-27, 1.3e-3, 5.0
    fibre = "i*A_z - beta2/2*A_tt + gamma*|A|^2*A = 0"
    black = solved(fibre, params={"beta2": beta2, "gamma": gamma}, background=power)
    close(black, kappa=gamma * power, N=-2 * power * np.sqrt(beta2 / (gamma * power)))


def test_a_bubble():
    a = 0.5
    bubble = sw.solve(sw.Model(L="-k^2", F="(1 - I)*(3*I - 2*a - 1)", params={"a": a}), background=1)
    s = np.sqrt(1 - a) * bubble.xi
    assert bubble.status == "ok" and abs(bubble.phase_jump) < 1e-9
    assert abs(abs(bubble.U) - np.cosh(s) / np.sqrt(1 / a + np.sinh(s) ** 2)).max() < 1e-6
    close(bubble, N=-1.762747174)


def test_the_dark_vortex_has_its_known_slope():
    vortex = sw.solve(sw.Model(L="-k^2", F="1 - I"), sw.RadialGrid(30, 256, dim=2, charge=1), background=1)
    r, U = vortex.r.values[:8], abs(vortex.U.values[:8])
    assert vortex.status == "ok" and vortex.N.item() == -np.inf
    assert np.polyfit(r**2, U / r, 6)[-1] == pytest.approx(0.58318949586, rel=1e-6)


def test_a_dark_bright_pair():
    D, density = 0.8, "(|u|^2 + |v|^2)"
    manakov = [f"i*{field}_t + {field}_xx/2 - {density}*{field} = 0" for field in "uv"]
    pair = solved(manakov, background={"u": 1}, kappa={"v": D**2 / 2 - 1})
    x = pair.xi.values
    assert abs(abs(pair.U.values) - [abs(np.tanh(D * x)), np.sqrt(1 - D**2) / np.cosh(D * x)]).max() < 1e-6
    close(pair, kappa_u=-1, N_u=-2 / D, N_v=2 * (1 - D**2) / D)


def test_a_soliton_faster_than_sound_is_no_solution():
    with pytest.raises(sw.SolveError, match="slower than sound") as caught:
        sw.solve(sw.Model(L="-k^2/2", F="1 - I"), background=1, velocity=1.2)
    assert caught.value.status == "no_solution"


@pytest.mark.parametrize("arguments", [{"kappa": 1}, {"N0": 1}, {"N0": 1, "velocity": 0.5}])
def test_a_defocusing_medium_points_to_the_background(arguments):
    with pytest.raises(sw.SolveError, match="background="):
        solved("i*u_t + u_xx/2 - |u|^2*u = 0", **arguments)


@pytest.mark.parametrize("kappa", [1.3, 2, 6])
def test_a_dnoidal_wave(kappa):
    """U = a dn(aξ, m), with a = K(m)/2 and κ = a²(2 − m)."""
    m = brentq(lambda m: ellipk(m) ** 2 / 4 * (2 - m) - kappa, 0, 1 - 1e-12, xtol=1e-15)
    wave = sw.solve(sw.Model(L="-k^2", F="2*I"), sw.Grid(2, 96, ring=True), kappa=kappa)
    assert wave.status == "ok"
    close(wave, N=ellipk(m) * ellipe(m), peak=ellipk(m) / 2)


def test_the_comb_soliton_needs_no_guess_and_no_grid():
    soliton = solved(COMB, params=PUMP)
    I = soliton.background.item()
    assert I < 1 and abs(I * (1 + (5 - I) ** 2) - 2.4**2) < 1e-9
    close(soliton, peak=np.sqrt(11.35914592))
    assert np.isnan(soliton.E) and abs(soliton.velocity) < 1e-9


def test_at_a_large_detuning_the_phase_tells_the_two_comb_solitons_apart():
    """cos φ = √(8θ)/(πf), and the stable one has the larger peak² = 2θ + O(f √θ sin φ)."""
    soliton = solved(COMB, params=PUMP | {"theta": 100, "f": 10})
    centre = soliton.U[abs(soliton.U).argmax("xi")].item()
    assert np.angle(centre) == pytest.approx(np.arccos(np.sqrt(800) / (10 * np.pi)), abs=0.02)


def test_third_order_dispersion_makes_the_comb_soliton_drift():
    close(solved(COMB, RING, PUMP), N=13.26207724)
    close(solved(COMB, RING, PUMP | {"d3": 0.04}), N=13.21967866, velocity=0.224024099)


def test_a_measured_dispersion_gives_the_soliton_of_its_formula():
    k = np.linspace(-45, 45, 301)
    measured = "u_t = -(1 + 5*i)*u - i*op(D(k), u) + i*|u|^2*u + 2.4"
    soliton = sw.solve(sw.Model(equations=measured, tables={"D": (k, k**2 - 0.04 * k**3)}), RING)
    assert soliton.status == "ok"
    close(soliton, N=13.21967866, velocity=0.224024099)


def test_a_resonator_in_si_units():
    """Time is in units of 2/linewidth, and the angle in units of √(D2/linewidth)."""
    linewidth, D2, g = 2 * np.pi * 100e6, 2 * np.pi * 1e6, 0.6
    photons = linewidth / (2 * g)
    resonator = "A_t = -(w/2 + i*detuning)*A + i*D2/2*A_phiphi + i*g*|A|^2*A + s"
    params = {"w": linewidth, "detuning": 2.5 * linewidth, "D2": D2, "g": g}
    soliton = solved(resonator, params=params | {"s": 1.2 * linewidth * np.sqrt(photons)})
    close(soliton, peak=np.sqrt(11.35914592 * photons))


def test_a_raman_term_moves_the_spectrum_to_the_red():
    """The momentum balances: 2 ∫ Im u* u_x = τ ∫ (∂|u|²/∂x)²."""
    tau = 0.01
    soliton = solved(COMB + " - i*tau*u*(|u|^2)_x", RING, PUMP | {"tau": tau})
    U, k = soliton.U.values, 2 * np.pi * np.fft.fftfreq(256, 20 / 256)
    slope, ramp = (np.fft.ifft(1j * k * np.fft.fft(f)) for f in (U, abs(U) ** 2))
    assert 2 * np.vdot(U, slope).imag == pytest.approx(tau * np.vdot(ramp, ramp).real, rel=1e-6)
    assert soliton.velocity > 0.1


@pytest.mark.parametrize(
    ("theta", "f", "v_equation", "b", "J"),
    [
        (6, 2.6, "-(1 + 6*i)*v", 0, 0.5),
        (5, 2.4, "-(1 + 9*i)*v + 0.8", 2 / 3, 0),
        (4.64, 2.05, "-(1 + 6.21*i)*v + 0.3", 0.82, 0),
    ],
    ids=["two rings", "two polarisations", "next to the fold"],
)
def test_only_one_of_two_driven_fields_holds_the_pulse(theta, f, v_equation, b, J):
    """The other responds weakly, so the peak is within a few percent of one field's √(2θ), and it lasts."""
    u = f"u_t = -(1 + i*{theta})*u + i*u_xx + i*(|u|^2 + {b}*|v|^2)*u + i*{J}*v + {f}"
    v = f"v_t = {v_equation} + i*v_xx + i*(|v|^2 + {b}*|u|^2)*v + i*{J}*u"
    one = solved([u, v])
    assert float(one.peak) == pytest.approx(np.sqrt(2 * theta), rel=0.08)
    assert abs(one.N_v) < 0.05 * one.N_u
    run = sw.propagate(one, distance=10, snapshots=3, noise=1e-3)
    assert float(run.peak[-1]) == pytest.approx(float(one.peak), rel=1e-3)


@pytest.mark.parametrize(
    ("equation", "given"),
    [
        ("i*u_t + u_xx/2 + 0.05*i*u_xxx - |u|^2*u = 0", {"background": 1, "velocity": 0.3}),
        ("i*u_t + u_xx/2 + |u|^2*u + 0.06*i*(u_xxx + (|u|^2*u)_x) = 0", {"kappa": 0.5}),
    ],
)
def test_a_soliton_that_radiates_weakly_is_no_solution(equation, given):
    with pytest.raises(sw.SolveError, match="would radiate") as caught:
        sw.solve(sw.Model(equations=equation), **given)
    assert caught.value.status == "no_solution"


def test_a_pump_below_the_fold_has_a_plain_reason():
    with pytest.raises(sw.SolveError, match="no bright pulse holds on the flat state"):
        solved(COMB, params=PUMP | {"f": 1.5})


def test_a_parametric_drive_gives_the_taller_soliton():
    """|U| = A sech Ax, with A² = 1 + √(h² − γ²)."""
    soliton = solved("i*u_t + u_xx + 2*|u|^2*u - u = h*conj(u) - i*gamma*u", params={"h": 0.5, "gamma": 0.4})
    close(soliton, peak=np.sqrt(1.3), N=2 * np.sqrt(1.3))


def test_a_ginzburg_landau_soliton_finds_its_kappa():
    quintic = solved(LASER, params={"delta": -0.5, "beta": 0.5, "eps": 2.52, "mu": -1})
    close(quintic, kappa=1.48156586, N=5.31998739)
    cubic = solved(LASER, params={"delta": 0.1, "beta": 0.5, "eps": 0.1, "mu": 0})
    close(cubic, kappa=0.88110474, peak=1.27873945)


@pytest.mark.parametrize("W", [0.5, 1.5])
def test_balanced_gain_and_loss_takes_kappa(W):
    scarf = "i*u_z + u_xx + (V*sech(x)^2 + i*W*sech(x)*tanh(x) + |u|^2)*u = 0"
    soliton = solved(scarf, params={"V": 1, "W": W}, kappa=1)
    assert abs(abs(soliton.U) - np.sqrt(1 + W**2 / 9) / np.cosh(soliton.xi)).max() < 1e-6


def test_a_balanced_coupler_gives_the_weaker_of_its_two_solitons():
    """|u| = |v| = √2 a sech ax, with a² = κ ∓ √(1 − γ²)."""
    balanced = ["i*u_z + u_xx + |u|^2*u + v = 0.6*i*u", "i*v_z + v_xx + |v|^2*v + u = -0.6*i*v"]
    close(solved(balanced, kappa=1.5), N=8 * np.sqrt(0.7))


def test_a_balanced_coupler_next_to_the_edge_of_its_band():
    """Both fields are a sech ax, with a² = κ − √(1 − γ²)."""
    equations = ["i*u_z + u_xx + 2*|u|^2*u + v = 0.3*i*u", "i*v_z + v_xx + 2*|v|^2*v + u = -0.3*i*v"]
    close(solved(equations, kappa=1), N=4 * np.sqrt(1 - np.sqrt(1 - 0.3**2)))


def test_a_drifting_soliton_comes_to_rest_on_the_flank_of_a_pump_pulse():
    """Loss and pump balance: ∫ |u|² = Re ∫ f u*."""
    pulsed = solved("u_t = -(1 + 5*i)*u + i*u_xx - 0.05*u_x + i*|u|^2*u + 2.6*exp(-x^2/25)")
    close(pulsed, N=(2.6 * np.exp(-(pulsed.xi**2) / 25) * pulsed.U.real).integrate("xi").item())
    assert pulsed.peak > 3 and pulsed.xi[abs(pulsed.U).argmax("xi")] > 1


@pytest.mark.parametrize(
    ("equation", "grid", "arguments", "message"),
    [
        (COMB, None, {"kappa": 1}, "kappa is a result"),
        (COMB, None, {"velocity": 1}, "velocity is a result"),
        ("i*u_t + u_xx - |u|^2*u = 0", RING, {"background": 1}, "ring has no background"),
        ("i*u_t + u_xx - |u|^2*u = 0", None, {"background": 1, "kappa": -1}, "Give just one"),
        ("i*u_t + u_xx - |u|^2*u = 0", None, {"background": -1}, "positive"),
        ("i*u_t + u_xx + (|u|^2 - x^2)*u = 0", None, {"kappa": 1, "velocity": 1}, "depends on position"),
    ],
)
def test_a_wrong_prescription_is_named(equation, grid, arguments, message):
    with pytest.raises(sw.InputError, match=message):
        solved(equation, grid, PUMP if equation == COMB else None, **arguments)


def test_a_function_serves_on_a_background_only_if_it_is_local():
    grid = sw.Grid(20, 256)
    close(sw.solve(sw.Model(L="-k^2/2", F=lambda I: 1 - I), grid, background=1, velocity=0.6), N=-1.6)
    with pytest.raises(sw.InputError, match="must be local"):
        sw.solve(sw.Model(L="-k^2/2", F=lambda I: 1 - (I + np.roll(I, 1)) / 2), grid, background=1)
