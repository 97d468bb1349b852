"""The state of least energy, against gradient flows, dense matrices and published values."""

import numpy as np
import pytest
from dense_search import Wells, flow_energies, rotating_energy

import swfamily as sw

pytestmark = pytest.mark.filterwarnings("error")
slow = pytest.mark.slow

WELLS = sw.Model("-k^2", "2*sech(x - 2)^2 + 2*sech(x + 2)^2 + I")
COUPLER = sw.Model(equations=["i*u_z + u_tt/2 + |u|^2*u + v = 0", "i*v_z + v_tt/2 + |v|^2*v + u = 0"])
ROTATING = "i*u_t = -lap(u)/2 + ((x^2 + y^2)/2 + 100*|u|^2)*u + i*Omega*(x*u_y - y*u_x)"


def test_the_lowest_state_breaks_the_symmetry_of_two_wells():
    assert float(sw.solve(WELLS, kappa=1.6).N) == pytest.approx(2.9663663671, rel=1e-6)
    assert float(sw.solve(WELLS, kappa=1.6, state="lowest").N) == pytest.approx(1.5766439566, rel=1e-6)
    assert float(sw.solve(WELLS, N0=1.5766439566, state="lowest").kappa) == pytest.approx(1.6, rel=1e-6)


def test_a_sweep_of_the_lowest_state_leaves_the_symmetric_family():
    """The pitchfork is at N = 0.41993."""
    family = sw.sweep(WELLS, sw.Grid(20, 192), along={"N0": [0.3, 0.4, 0.5, 0.6]}, state="lowest", workers=1)
    assert (abs((family.xi * family.U**2).sum("xi")) > 1e-3).values.tolist() == [False, False, True, True]


def test_the_lowest_state_of_a_coupler_sits_in_one_core():
    one = sw.solve(COUPLER, kappa=2.5, state="lowest")
    assert sorted([float(one.N_u), float(one.N_v)]) == pytest.approx([0.62731667, 4.20474244], rel=1e-6)


def test_an_immiscible_mixture_lies_side_by_side():
    first = "i*u_t = -u_xx/2 + (x^2/2 + 10*|u|^2 + 15*|v|^2)*u"
    model = sw.Model(equations=[first, first.translate(str.maketrans("uv", "vu"))])
    one = sw.solve(model, N0={"u": 1, "v": 1}, state="lowest")
    left, right = np.sort((one.xi * abs(one.U) ** 2).integrate("xi"))
    assert left == pytest.approx(-right, rel=1e-6) and right > 1


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=slow) for seed in range(3, 20))])
def test_the_lowest_state_is_never_above_a_gradient_flow(seed):
    wells, N = Wells.drawn(seed), 0.5 + seed % 4
    one = sw.solve(sw.Model("-k^2", wells.F), N0=N, state="lowest")
    best = flow_energies(wells, N).min()
    assert one.status == "ok" and -float(one.E) <= best + 1e-6 * abs(best)


def rotating(Omega, **options):
    one = sw.solve(sw.Model(equations=ROTATING, params={"Omega": Omega}), N0=1, **options)
    assert one.status == "ok"
    return -float(one.E)


@slow
def test_two_vortices_in_a_rotating_trap():
    """At Ω = 0.57 they have the energy of github.com/andriati-alex/2d-bec, but one vortex is still lower."""
    assert rotating(0.57, guess="((x + i*y)^2 - 1)*exp(-(x^2 + y^2)/3)") == pytest.approx(3.80190, abs=5e-6)
    assert rotating(0.57, state="lowest") == pytest.approx(4.3689217 - 0.57, abs=1e-6)
    assert rotating(0.6, state="lowest") == pytest.approx(rotating_energy(0.6, [1, -1]), abs=1e-6)


@slow
def test_seven_vortices_in_a_rotating_trap():
    """The same source gives five digits."""
    energy, hexagon = rotating(0.8, state="lowest"), 2 * np.exp(1j * np.pi * np.arange(6) / 3)
    assert energy == pytest.approx(rotating_energy(0.8, [0, *hexagon]), abs=1e-6)
    assert round(energy, 4) == 3.1904


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (sw.Model(equations="u_t = -(1 + 5*i)*u + i*u_xx + i*|u|^2*u + 2.4"), {}, "gain or loss"),
        (sw.Model("-k^2/2", "1 - I"), {"background": 1}, "the flat one"),
    ],
)
def test_a_model_with_no_lowest_state_is_refused(model, arguments, message):
    with pytest.raises(sw.InputError, match=message):
        sw.solve(model, state="lowest", **arguments)
