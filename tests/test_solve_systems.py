"""Solitons of typed equations with an energy: several fields, moving frames, and terms beyond L and F.

Closed forms are given with each test. The other literals come from Newton's method on dense matrices.
"""

import numpy as np
import pytest

import swfamily as sw

VECTOR = ["i*u_z + u_xx + (|u|^2 + b*|v|^2)*u = 0", "i*v_z + v_xx + (|v|^2 + b*|u|^2)*v = 0"]
COUPLER = ["i*u_z + u_tt/2 + |u|^2*u + v = 0", "i*v_z + v_tt/2 + |v|^2*v + u = 0"]
HARMONIC = ["i*v_z + v_xx - v + conj(v)*w = 0", "2*i*w_z + w_xx - alpha*w + v^2/2 = 0"]
BRAGG = [
    "i*(u_t + u_x) + v + (|v|^2 + rho*|u|^2)*u = 0",
    "i*(v_t - v_x) + u + (|u|^2 + rho*|v|^2)*v = 0",
]


def solved(equations, grid=None, params=None, **prescribed):
    result = sw.solve(sw.Model(equations=equations, params=params), grid, **prescribed)
    assert result.status == "ok"
    return result


def close(result, rel=1e-6, **expected):
    assert {name: result[name].item() for name in expected} == pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize(
    "prescribed",
    [
        {"kappa": {"u": 1, "v": 0.8}},
        {"N0": {"u": 3.15133448, "v": 1.35274893}},
        {"kappa": {"u": 1}, "N0": {"v": 1.35274893}},
    ],
)
def test_a_vector_soliton_takes_kappa_or_a_norm_for_each_field(prescribed):
    pair = solved(VECTOR, params={"b": 2 / 3}, **prescribed)
    assert pair.U.dims == ("field", "xi") and pair.field.values.tolist() == ["u", "v"]
    close(pair, kappa=1, kappa_u=1, kappa_v=0.8, N_u=3.15133448, N_v=1.35274893, N=4.50408341)


def test_a_field_that_was_given_a_kappa_must_be_present():
    """v leaves u = √2 sech x at κ_v = s² = 0.575, so below that only the scalar solitons are left."""
    with pytest.raises(sw.SolveError, match="vanishes"):
        solved(VECTOR, sw.Grid(30, 256), {"b": 2 / 3}, kappa={"u": 1, "v": 0.4})


def test_manakov_solitons_share_one_profile():
    pair = solved(VECTOR, params={"b": 1}, kappa={"u": 1, "v": 1})
    assert abs((abs(pair.U) ** 2).sum("field") - 2 / np.cosh(pair.xi) ** 2).max() < 1e-6
    assert min(pair.N_u, pair.N_v) > 0.1


def test_a_coupler_gives_its_symmetric_state_and_from_a_guess_the_asymmetric_one():
    """u = v = a sech at, with a² = 2(κ − 1)."""
    close(solved(COUPLER, kappa=2.5), N_u=2 * np.sqrt(3), N_v=2 * np.sqrt(3), kappa_v=2.5)
    lopsided = solved(COUPLER, kappa=2.5, guess={"u": "2*sech(2*t)", "v": "0.7*sech(2*t)"})
    close(lopsided, N_u=4.20474244, N_v=0.62731667)


def test_a_second_harmonic_has_twice_the_kappa_and_four_times_the_weight():
    exact = solved(HARMONIC, params={"alpha": 1}, kappa=0)
    w = 1.5 / np.cosh(exact.xi.values / 2) ** 2
    assert abs(abs(exact.U.values) - [np.sqrt(2) * w, w]).max() < 1e-6
    close(exact, N=36, N_v=12, N_w=6)
    close(solved(HARMONIC, params={"alpha": 0.1}, kappa=0), N_v=2.23058889, N_w=8.66141275)
    other = solved(HARMONIC, params={"alpha": 1}, N0=50)
    close(other, N=50, kappa_w=2 * other.kappa.item())


def test_a_trapped_mixture():
    mixture = [
        "i*u_t = -u_xx/2 + (x^2/2 + 10*|u|^2 + 5*|v|^2)*u",
        "i*v_t = -v_xx/2 + (x^2/2 + 10*|v|^2 + 5*|u|^2)*v",
    ]
    close(solved(mixture, N0={"u": 1, "v": 0.5}), kappa_u=-3.59512987, kappa_v=-3.07965162)


@pytest.mark.parametrize(("q", "rho"), [(0.7, 0.5), (2.2, 0)])
def test_a_bragg_soliton(q, rho):
    gap = solved(BRAGG, params={"rho": rho}, kappa=-np.cos(q))
    U = np.sin(q) / np.cosh(gap.xi.values * np.sin(q) - 0.5j * q) / np.sqrt(1 + rho)
    assert abs(abs(gap.U.values) - abs(U)).max() < 1e-6
    close(gap, N=4 * q / (1 + rho))


def test_a_spin_one_soliton_is_a_scalar_one_in_disguise():
    """With no spin-dependent scattering every spinor times √(2κ) sech(√(2κ) x) is a soliton."""
    density = "(|a|^2 + |b|^2 + |c|^2)"
    spinor = [f"i*{field}_t + {field}_xx/2 + {density}*{field} = 0" for field in "abc"]
    close(solved(spinor, N0={"a": 0.5, "b": 1, "c": 0.5}), kappa_a=0.5, kappa_b=0.5, kappa_c=0.5)


def test_spin_orbit_coupling_with_no_rabi_term_only_shifts_the_carriers():
    """u and v have the carriers exp(∓iγx), and κ rises by γ²/2."""
    coupled = [
        "i*u_t + u_xx/2 + i*g*u_x + (|u|^2 + |v|^2/2)*u = 0",
        "i*v_t + v_xx/2 - i*g*v_x + (|v|^2 + |u|^2/2)*v = 0",
    ]
    close(solved(coupled, params={"g": 2}, kappa={"u": 2.5, "v": 2.5}), N_u=4 / 3, N_v=4 / 3)


def test_at_a_given_norm_the_soliton_lies_below_the_lower_band():
    """The bands are k²/2 ± √(γ²k² + Ω²). The upper one has a soliton too, which a sech fits better."""
    coupled = [
        "i*u_t + u_xx/2 + 2*i*u_x - 2.5*v + (|u|^2 + 0.8*|v|^2)*u = 0",
        "i*v_t + v_xx/2 - 2*i*v_x - 2.5*u + (|v|^2 + 0.8*|u|^2)*v = 0",
    ]
    assert solved(coupled, N0=2.3).kappa > 2**2 / 2 + 2.5**2 / (2 * 2**2)


@pytest.mark.parametrize(("kappa", "v"), [(1, 0), (1, 1.2), (0.5, -0.9)])
def test_a_derivative_nonlinearity(kappa, v):
    moving = solved("i*u_t + u_xx + i*|u|^2*u_x = 0", kappa=kappa, velocity=v)
    root = 2 * np.sqrt(kappa)
    peak = np.sqrt(2 * (root**2 - v**2) / (root - v))
    close(moving, N=8 * np.arctan(np.sqrt((root + v) / (root - v))), peak=peak)


def test_a_moving_soliton_has_the_galilean_momentum():
    """U = √2 a sech(aξ) exp(ivξ/2), with a² = κ − v²/4."""
    moving = sw.solve(sw.Model(L="-k^2", F="I"), kappa=1.25, velocity=1)
    assert moving.status == "ok"
    close(moving, N=4, P=2, velocity=1)


@pytest.mark.parametrize(("guess", "energy"), [(None, 3.9459442), ("(x + i*y)*exp(-r^2/6)", 4.3689217 - 0.8)])
def test_a_rotating_frame(guess, energy):
    rotating = "i*u_t = -lap(u)/2 + (r^2/2 + 100*|u|^2)*u + i*Omega*(x*u_y - y*u_x)"
    close(solved(rotating, sw.Grid((7, 7), 64), {"Omega": 0.8}, N0=1, guess=guess), E=-energy)


def test_two_fields_on_a_radial_grid_make_a_townes_soliton():
    """u = v = R/√(1 + b), where R has the norm 11.7008965246."""
    pair = [equation.replace("u_xx", "lap(u)").replace("v_xx", "lap(v)") for equation in VECTOR]
    townes = solved(pair, sw.RadialGrid(dim=2), {"b": 2}, kappa={"u": 1, "v": 1})
    close(townes, N_u=11.7008965246 / 3, N_v=11.7008965246 / 3)


@pytest.mark.parametrize(
    "grid", [sw.RadialGrid(dim=3), sw.RadialGrid(dim=2, charge=1)], ids=["ball", "vortex"]
)
def test_a_quadratic_soliton_obeys_its_virial_identity(grid):
    """With K = ∫ (|∇v|² + |∇w|²), M = N_v + 4.5 N_w and C = ∫ v²w/2: K + M = 3C, and K = dC/2 (Pohozaev)."""
    quadratic = ["i*v_z + lap(v) + conj(v)*w = 0", "i*w_z + lap(w)/2 - w/4 + v^2/4 = 0"]
    found, d = solved(quadratic, grid, kappa=1), grid.dim
    C = (found.N_v + 4.5 * found.N_w).item() / (3 - d / 2)
    close(found, E=2 * C - d * C / 2 - found.N_w.item() / 2)


def test_two_gap_solitons_share_one_site():
    """With u = v, each is the gap soliton of one field whose nonlinearity is 1.5 times as strong."""
    lattice = [f"i*{a}_t + {a}_xx = (6*sin(x)^2 + |{a}|^2 + |{b}|^2/2)*{a}" for a, b in ("uv", "vu")]
    one = sw.solve(sw.Model(L="-k^2", F="-6*sin(x)^2 - 1.5*I"), sw.Grid(30, 512), kappa=-3, guess="sech(x)")
    close(solved(lattice, kappa={"u": -3, "v": -3}), N_u=one.N.item(), N_v=one.N.item())


def test_a_birefringent_fibre_in_si_units():
    fibre = [
        "i*A_z - beta2/2*A_tt + gamma*(|A|^2 + 2/3*|B|^2)*A = 0",
        "i*B_z - beta2/2*B_tt + gamma*(|B|^2 + 2/3*|A|^2)*B = 0",
    ]
    beta2, gamma, T = -20e-27, 1.3e-3, 1e-12
    rate = -beta2 / 2 / T**2
    pulse = solved(fibre, params={"beta2": beta2, "gamma": gamma}, kappa={"A": rate, "B": 0.8 * rate})
    close(pulse, N_A=3.15133448 * rate * T / gamma, N_B=1.35274893 * rate * T / gamma)


def test_a_mixture_far_from_the_origin():
    mixture = [
        "i*u_t = -u_xx/2 + ((x - 300)^2/2 + 10*|u|^2 + 5*|v|^2)*u",
        "i*v_t = -v_xx/2 + ((x - 300)^2/2 + 10*|v|^2 + 5*|u|^2)*v",
    ]
    close(solved(mixture, N0={"u": 1, "v": 0.5}), kappa_u=-3.59512987, kappa_v=-3.07965162)


def test_a_field_with_no_phase_of_its_own_acts_as_a_nonlocal_response():
    """n − n_xx = |u|² at rest, as with the kernel 1/(1 + k²), for which N = 3 at κ = 1/2."""
    thermal = solved(["i*u_z + u_xx/2 + re(n)*u = 0", "i*n_z + n_xx - n + |u|^2 = 0"], kappa=0.5)
    close(thermal, N_u=3, kappa_n=0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kappa": 1}, "2 phase symmetries"),
        ({"kappa": {"u": 1, "v": 1}, "N0": {"v": 1}}, "3 are given"),
        ({"kappa": {"u": 1, "w": 1}}, "no field. The fields are u, v"),
        ({"kappa": {"u": 1, "v": 1}, "method": "srm"}, 'use method="auto"'),
        ({"kappa": {"u": 1, "v": 1}, "guess": {"u": "sech(x)"}}, "lacks the field v"),
    ],
)
def test_a_wrong_prescription_is_named(arguments, message):
    with pytest.raises(sw.InputError, match=message):
        solved(VECTOR, sw.Grid(20, 128), {"b": 2}, **arguments)


def test_a_box_that_is_too_small_is_named():
    with pytest.raises(sw.SolveError, match="grid seems too small"):
        solved(VECTOR, sw.Grid(1.5, 64), {"b": 2 / 3}, kappa={"u": 1, "v": 0.8})


def test_a_tied_phase_takes_no_kappa_of_its_own():
    with pytest.raises(sw.InputError, match="follow that of u"):
        solved(COUPLER, kappa={"u": 2, "v": 2})


def test_a_repulsive_mixture_has_no_bright_soliton():
    repulsive = [equation.replace("+ (", "- (") for equation in VECTOR]
    with pytest.raises(sw.SolveError, match="background=") as caught:
        solved(repulsive, params={"b": 0.5}, N0={"u": 1, "v": 2})
    assert caught.value.status == "no_solution"
    # An attraction between the fields that outweighs it gives u = v = sech x.
    close(solved(repulsive, params={"b": -3}, kappa={"u": 1, "v": 1}), N_u=2, N_v=2)


def test_a_defocusing_grating_has_a_gap_soliton():
    close(solved([each.replace("+ (", "- (") for each in BRAGG], params={"rho": 0}, kappa=0), N=2 * np.pi)


def test_a_conservation_law_is_refused_with_its_remedy():
    with pytest.raises(sw.InputError, match="Integrate it once"):
        solved(["i*u_t + u_xx = n*u", "n_t + n_x = -(|u|^2)_x"], kappa=1, velocity=0.3)


def test_kappa_in_the_continuum_is_no_solution():
    with pytest.raises(sw.SolveError, match="radiate") as caught:
        solved(BRAGG, params={"rho": 0.5}, kappa=1.5)
    assert caught.value.status == "no_solution"


@pytest.mark.parametrize("s", [0.3, 0.4])
def test_a_rough_guess_keeps_its_fields_and_its_nodes(s):
    medium = f"(|u|^2 + |v|^2)/(1 + {s}*(|u|^2 + |v|^2))"
    equations = [f"i*{f}_z + {f}_xx/2 + {medium}*{f} = 0" for f in "uv"]
    guess = {"u": "2.5*sech(x/2)", "v": "2.5*tanh(x/2)*sech(x/2)"}
    one = sw.solve(sw.Model(equations=equations), sw.Grid(30, 256), kappa={"u": 1, "v": 0.5}, guess=guess)
    assert one.status == "ok"
    assert [np.count_nonzero(np.diff(U[abs(U) > 1e-3] > 0)) for U in one.U.values.real] == [0, 1]
