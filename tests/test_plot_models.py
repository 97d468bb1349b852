"""Figures of computed results of each kind of model: systems, dark solitons, rings, gain and loss."""

import numpy as np
import pytest
from test_plot import assert_clean, legend, lines

import swfamily as sw
from swfamily import plot

pytestmark = pytest.mark.filterwarnings("error", "ignore:More than 20 figures")

DARK = sw.Model("-k^2/2", "1 - I")
COUPLER = sw.Model(equations=["i*u_z + u_tt/2 + |u|^2*u + v = 0", "i*v_z + v_tt/2 + |v|^2*v + u = 0"])
RESONATOR = sw.Model(
    equations="u_t = -(1 + i*theta)*u + i*u_xx + i*|u|^2*u + f", params={"theta": 5, "f": 2.4}
)


def labels(figure):
    return [ax.get_ylabel() for ax in figure.axes]


@pytest.fixture(scope="module")
def grey():
    """U = iv + c tanh cξ, with v = 0.6 and c = 0.8."""
    return sw.solve(DARK, sw.Grid(20, 256), background=1, velocity=0.6)


def test_a_grey_soliton_shows_its_phase_jump(grey, monkeypatch):
    figure = plot.solution(grey)
    assert_clean(figure, monkeypatch)
    phase = figure.axes[1].lines[0].get_ydata()
    assert phase[-1] - phase[0] == pytest.approx(-2 * np.arccos(0.6) / np.pi)


def test_the_spectrum_of_a_dark_soliton_is_that_of_its_kink(grey):
    k, u = lines(plot.profiles(grey, "spectral"), "-")[0].T
    assert u == pytest.approx(np.pi / np.sinh(np.pi * abs(k) / 1.6), abs=1e-7)


def test_no_line_crosses_the_wrap_of_the_phase_jump():
    family = sw.sweep(DARK, sw.Grid(20, 256), background=1, along={"velocity": [-0.3, -0.1, 0.1, 0.3]})
    pieces = [[len(line) for line in lines(plot.family(family, name), "-")] for name in ("P", "N")]
    assert pieces == [[2, 2], [4]]


def test_a_dark_vortex_is_drawn_though_its_norm_diverges():
    vortex = sw.solve(sw.Model("-k^2", "1 - I"), sw.RadialGrid(dim=2, charge=1), background=1)
    r, U = lines(plot.solution(vortex), "-")[0].T
    assert np.interp(vortex.r, r, abs(U)) == pytest.approx(abs(vortex.U.values))


def test_a_system_has_its_own_letters_and_a_mode_has_its_signs(monkeypatch):
    symmetric = sw.solve(COUPLER, sw.Grid(12, 192), kappa=2.5)
    figure = plot.profiles(symmetric)
    assert legend(figure) == ["$u$", "$v$"] and figure.axes[0].get_xlabel() == "$t$"
    figure = plot.spectrum(sw.spectrum(symmetric))
    assert_clean(figure, monkeypatch)
    in_u, in_v = (ax.lines[0].get_ydata() for ax in figure.axes[1:])
    assert abs(in_u).max() > 0.5 and in_u == pytest.approx(-in_v, abs=1e-5)  # it breaks the symmetry


def test_the_lines_of_a_comb_are_the_fourier_series_of_its_ring():
    """dn has the coefficients 1 and sech(π m K′/K), up to a common factor."""
    from scipy.optimize import brentq
    from scipy.special import ellipk

    m = brentq(lambda m: ellipk(m) ** 2 / 4 * (2 - m) - 2, 0, 0.99)
    wave = sw.solve(sw.Model("-k^2", "2*I"), sw.Grid(2, 64, ring=True), kappa=2)
    tops = dict(line[1] for line in plot.profiles(wave, "comb").axes[0].collections[0].get_segments())
    expected = -20 * np.log10(np.cosh(np.pi * np.arange(4) * ellipk(1 - m) / ellipk(m)))
    assert [tops[mode] for mode in range(4)] == pytest.approx(expected, abs=1e-5)


def test_a_driven_branch_marks_its_hopf_point_and_has_no_energy(monkeypatch):
    branch = sw.trace(RESONATOR, sw.Grid(5, 128, ring=True), along={"f": (2.7, 3)})
    figure = plot.overview(branch)
    assert_clean(figure, monkeypatch)
    hopf = branch.isel(point=(branch.event == "hopf").values)
    assert legend(figure) == ["Hopf point"] and lines(figure, "None")[0].tolist() == [[hopf.f, hopf.peak]]
    assert "power (dB)" in labels(figure) and not {"$E$", "$H$", "$P$", "velocity"} & set(labels(figure))


def test_the_spectrum_of_a_driven_soliton_is_seen_at_the_scale_of_its_modes():
    ax = plot.spectrum(sw.spectrum(sw.solve(RESONATOR, sw.Grid(10, 256)))).axes[0]
    assert 4.33 < ax.get_ylim()[1] < 15
