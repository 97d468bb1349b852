"""`screen`, `spectrum` and `propagate` in 2D and 3D, on radial and Cartesian grids."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from pytest import approx

import swfamily as sw

slow = pytest.mark.slow
KERR, CUBIC_QUINTIC = sw.Model("-k^2", "I"), sw.Model("-k^2", "I - I^2")
LATTICE = sw.Model("-k^2", "3*(cos(x)^2 + cos(y)^2) + I")
VORTEX_GRID = sw.RadialGrid(60, 128, 2, charge=1)


def frequencies(one, count):
    """The lowest internal frequencies, each as often as it occurs."""
    modes = sw.spectrum(one, modes=count)
    times = modes.multiplicity.values if "multiplicity" in modes else np.ones(modes.mode.size, int)
    internal = (modes.kind.values == "internal") & (modes.eigenvalue.values.imag > 0)
    return np.repeat(modes.eigenvalue.values.imag[internal], times[internal])[:count]


@pytest.mark.parametrize(
    "grid",
    [sw.RadialGrid(25, 128, 2), sw.RadialGrid(12, 100, 2), pytest.param(sw.Grid((14, 14), 160), marks=slow)],
    ids=repr,
)
def test_the_townes_soliton_is_marginal(grid):
    one = sw.screen(sw.solve(KERR, grid, kappa=1))
    assert (one.stability, one.morse_index) == ("marginal", 1)
    assert abs(one.dN_dkappa) < 1e-4


def test_the_cubic_soliton_collapses_in_3d():
    one = sw.screen(sw.solve(KERR, sw.RadialGrid(20, 200, 3), kappa=1))
    assert (one.instability, one.azimuthal_order, one.krein_index) == ("slope", 0, 1)
    assert float(one.growth_rate) == approx(5.49906922, abs=1e-6)
    assert float(one.dN_dkappa) == approx(-18.8972513025 / 2, rel=1e-8)  # N goes as κ^(−1/2)


@pytest.mark.parametrize("charge", [1, -1])
def test_the_vortex_splits_in_two(charge):
    one = sw.screen(sw.solve(CUBIC_QUINTIC, sw.RadialGrid(60, 128, 2, charge), kappa=0.145))
    assert (one.instability, one.azimuthal_order) == ("oscillatory", 2)
    assert complex(one.growth_rate + 1j * one.frequency) == approx(0.0228707 + 0.0530255j, abs=2e-7)


def test_the_vortex_is_stable_above_its_threshold():
    family = sw.screen(sw.sweep(CUBIC_QUINTIC, VORTEX_GRID, along={"kappa": [0.1485, 0.1487, 0.16]}))
    assert list(family.stability.values) == ["unstable", "stable", "stable"]
    assert (family.dN_dkappa > 0).all()


@pytest.mark.parametrize(
    ("model", "charge", "target"),
    [
        pytest.param(sw.Model("-k^2/2", "-r^2/2 - I"), 0, {"N0": 10}, marks=slow),
        pytest.param(sw.Model("-k^2/2", "-r^2/2 - I"), 1, {"N0": 10}, marks=slow),
        pytest.param(sw.Model("-k^2/2", "-r^2/2 + Ic", kernel="exp(-k^2/4)"), 0, {"N0": 5}, marks=slow),
    ],
    ids=["ground", "vortex", "nonlocal"],
)
def test_radial_and_cartesian_spectra_agree_in_a_trap(model, charge, target):
    radial = sw.solve(model, sw.RadialGrid(7, 48, 2, charge), **target)
    plane = sw.solve(model, sw.Grid((7, 7), 48), guess=radial, **target)
    one, other = sw.screen(radial), sw.screen(plane)
    assert one.stability == other.stability == "stable"
    assert (one.morse_index, one.krein_index) == (other.morse_index, other.krein_index)
    assert float(one.dN_dkappa) == approx(float(other.dN_dkappa), rel=1e-6)
    found = frequencies(radial, 4)
    assert found == approx(frequencies(plane, 4), abs=1e-5)
    assert np.isclose(found, 1, atol=1e-7).sum() == 2  # the dipole modes


@pytest.mark.parametrize(
    ("model", "radial", "plane", "target"),
    [
        (sw.Model("-k^2 - k^4/4", "I^2.5"), sw.RadialGrid(12, 96, 2), sw.Grid((10, 10), 128), {"kappa": 1}),
        (sw.Model("-k^2/2", "-r^2/2 - I"), sw.RadialGrid(7, 48, 2, 2), sw.Grid((7, 7), 48), {"N0": 10}),
        pytest.param(CUBIC_QUINTIC, VORTEX_GRID, sw.Grid((45, 45), 128), {"kappa": 0.145}, marks=slow),
    ],
    ids=["collapse", "double_vortex", "vortex"],
)
def test_radial_and_cartesian_growth_rates_agree(model, radial, plane, target):
    one = sw.screen(sw.solve(model, radial, **target))
    other = sw.screen(sw.solve(model, plane, guess=one, **target))
    assert one.stability == other.stability == "unstable"
    assert (one.instability, one.krein_index) == (other.instability, other.krein_index)
    assert float(one.growth_rate) == approx(float(other.growth_rate), abs=1e-5)
    assert float(one.frequency) == approx(float(other.frequency), abs=1e-5)


@pytest.mark.parametrize(
    ("F", "target", "kind"),
    [
        ("-0.1*exp(-r^2) + I/(1 + 0.2*I)", {"kappa": 1}, "drift"),  # it slides off a hill
        ("8*exp(-(r - 4)^2) + I", {"N0": 3}, "symmetry_breaking"),  # the ring gathers on one side
    ],
)
def test_the_first_azimuthal_order_is_a_drift_only_if_the_soliton_moves(F, target, kind):
    one = sw.screen(sw.solve(sw.Model("-k^2", F), sw.RadialGrid(16, 128, 2), **target))
    assert (one.azimuthal_order, one.instability) == (1, kind)


def test_a_nonlocal_medium_arrests_the_collapse():
    model = sw.Model("-k^2", "Ic", kernel="1/(1 + k^2)")
    family = sw.screen(sw.sweep(model, sw.RadialGrid(20, 96, 2), along={"kappa": [0.999, 1, 1.001]}))
    assert (family.stability == "stable").all() and (family.krein_index == 0).all()
    assert float(family.dN_dkappa[1]) == approx(float(family.N[2] - family.N[0]) / 0.002, rel=1e-6)


def test_the_breathing_mode_of_a_planar_condensate_has_twice_the_trap_frequency():
    """Pitaevskii and Rosch's hidden symmetry."""
    modes = sw.spectrum(sw.solve(sw.Model("-k^2/2", "-r^2/2 - I"), sw.RadialGrid(8, 64, 2), N0=50))
    radial = modes.eigenvalue.values.imag[(modes.azimuthal_order == 0) & (modes.kind == "internal")]
    assert abs(radial).min() == approx(2, abs=1e-7)


@slow
def test_the_dipole_modes_of_an_anisotropic_trap_in_3d():
    model = sw.Model("-k^2/2", "-(x^2 + 1.21*y^2 + 1.44*z^2)/2 - I")
    one = sw.screen(sw.solve(model, sw.Grid((6, 6, 6), 32), N0=10), modes=3)
    assert (one.stability, one.morse_index) == ("stable", 0)
    assert one.internal_frequency.values == approx([1, 1.1, 1.2], abs=1e-6)


@slow
def test_the_lattice_soliton_is_stable_above_its_least_norm():
    grid = sw.Grid((10 * np.pi, 10 * np.pi), 320)
    family = sw.screen(sw.sweep(LATTICE, grid, along={"kappa": [3.7045, 3.6445, 3.6438]}))
    assert float(family.dN_dkappa[0]) == approx(2.403798, abs=1e-6)
    assert list(family.stability.values) == ["stable", "stable", "unstable"]  # N is least at 3.644149
    assert family.instability[2] == "slope"


@pytest.mark.parametrize(
    "grid",
    [
        sw.RadialGrid(7, 40, 2),
        sw.RadialGrid(7, 40, 2, charge=1),
        sw.RadialGrid(7, 40, 3),
        sw.Grid((6, 5.5), (32, 30)),
        pytest.param(sw.Grid((5.5, 5.5, 5.5), 28), marks=slow),
    ],
    ids=repr,
)
def test_every_verb_and_figure_on_every_geometry(grid, tmp_path):
    family = sw.sweep(sw.Model("-k^2/2", "-r^2/2 - I"), grid, along={"N0": [1, 2]})
    sw.save(sw.screen(family), tmp_path / "family.nc")
    family = sw.load(tmp_path / "family.nc")
    one = family.isel(N0=1)
    modes, run = sw.spectrum(one, modes=4), sw.propagate(one, 1, snapshots=3)
    assert (family.stability == "stable").all()
    assert abs(modes.eigenvalue - 1j).min() < 1e-6
    assert abs(run.psi[-1] - one.U * np.exp(1j * one.kappa)).max() < 1e-7
    for result in (family, modes, run):
        assert any(ax.lines for ax in sw.plot.overview(result).axes)
    plt.close("all")


@slow
def test_a_nonlocal_medium_with_no_energy_collapses_alike_on_both_grids():
    model = sw.Model("-k^2/2", "Ic^2", kernel="exp(-k^2/20)")
    one, other = (
        sw.screen(sw.solve(model, g, kappa=1)) for g in (sw.RadialGrid(10, 100, 2), sw.Grid((9, 9), 128))
    )
    assert one.stability == other.stability == "unstable"
    assert float(one.growth_rate) == approx(float(other.growth_rate), abs=1e-5)


def test_a_trap_off_the_origin_keeps_its_rotation():
    model, grid = sw.Model("-k^2/2", "-I - ((x - 1)^2 + y^2)/2"), sw.Grid((7, 7), 48, centre=(1, 0))
    one = sw.screen(sw.solve(model, grid, N0=1, guess="(x - 1)*exp(-((x - 1)^2 + y^2)/2)"))
    assert (one.stability, one.krein_index) == ("stable", 2)


@pytest.mark.parametrize(("N", "frequency"), [(1000, 0.41802305), pytest.param(19.9, 0.09945783, marks=slow)])
def test_a_droplet_has_a_breathing_mode_just_below_the_continuum(N, frequency):
    droplet = sw.solve(sw.Model("-k^2/2", "3*I - 2.5*I^1.5"), sw.RadialGrid(240, 768, dim=3), N0=N)
    modes = sw.spectrum(droplet)
    breathing = modes.eigenvalue.values.imag[(modes.azimuthal_order == 0) & (modes.kind == "internal")]
    assert modes.complete and breathing == approx([frequency, -frequency], abs=2e-8)


def test_a_rotating_frame_gives_surface_modes_of_high_orders_a_negative_energy():
    """It shifts each frequency ω of the order j to ω − Ω j."""
    trap = "i*u_t = -lap(u)/2 + (r^2/2 + 100*|u|^2)*u"
    resting, turning = (
        sw.solve(sw.Model(equations=equation), sw.RadialGrid(8, 56, 2), N0=1)
        for equation in (trap, f"{trap} + 0.6*i*(x*u_y - y*u_x)")
    )
    modes = sw.spectrum(resting, modes=40)
    frequency = modes.eigenvalue.values.imag
    negative = ((frequency > 0) & (frequency < 0.6 * modes.azimuthal_order.values)).sum()
    one = sw.screen(turning)
    assert negative > 3 and (one.stability, one.krein_index) == ("stable", 2 * negative)


@slow
def test_a_second_harmonic_vortex_splits_alike_on_both_grids():
    model = sw.Model(equations=["i*u_z + lap(u) + conj(u)*w = 0", "2*i*w_z + lap(w) - w/2 + u^2/2 = 0"])
    guess = {"u": "3*r*exp(-r^2/6)", "w": "r^2*exp(-r^2/4)"}
    one = sw.screen(sw.solve(model, sw.RadialGrid(16, 96, 2, charge=1), kappa=1, guess=guess))
    other = sw.screen(sw.solve(model, sw.Grid((16, 16), 96), kappa=1, guess=one))
    assert (one.instability, one.krein_index) == (other.instability, other.krein_index) == ("oscillatory", 8)
    assert float(one.growth_rate) == approx(float(other.growth_rate), abs=1e-6)


@slow
def test_the_twisted_pair_of_a_square_lattice_oscillates_below_the_first_band():
    guess = "1.8*exp(-x^2 - y^2) - 1.8*exp(-(x - pi)^2 - y^2)"
    one = sw.screen(sw.solve(LATTICE, sw.Grid((4 * np.pi, 4 * np.pi), 160), kappa=4.8, guess=guess))
    assert (one.stability, one.krein_index) == ("stable", 2)
