"""Borders of driven, dark and coupled solitons, against closed forms, scaling laws and dense matrices."""

import numpy as np
import pytest
from test_boundary import special

import swfamily as sw

pytestmark = pytest.mark.filterwarnings("error")
slow = pytest.mark.slow

COMB = sw.Model(equations="u_t = -(1 + i*theta)*u + i*u_xx + i*|u|^2*u + f", params={"theta": 5, "f": 2.4})
PARAMETRIC = sw.Model(
    equations="i*u_t + u_xx + 2*|u|^2*u - u = h*conj(u) - i*gamma*u", params={"h": 0.21, "gamma": 0.2}
)


def border(model, event, first, second):
    edge = sw.boundary(special(sw.trace(model, along=first, workers=1), event), along=second)
    assert (edge.status == "ok").all() and (edge.border == event).all()
    ((name, ends),) = second.items()
    assert tuple(edge[name].values[[0, -1]]) == ends
    return edge


def test_the_folds_of_a_comb_are_one_curve():
    edge = border(COMB, "fold", {"f": (2.4, 2)}, {"theta": (3, 10)})
    assert edge.f.values[[0, -1]] == pytest.approx([1.56013344, 2.84712827], abs=1e-8)


@slow
def test_the_hopf_points_of_a_comb_are_one_curve():
    edge = border(COMB, "hopf", {"f": (2.8, 2.9)}, {"theta": (5, 10)})
    assert float(edge.f[0]) == pytest.approx(2.8543946868, abs=1e-8)
    assert float(edge.frequency[0]) == pytest.approx(5.0762647, abs=1e-7)
    assert (float(edge.f[-1]), float(edge.frequency[-1])) == pytest.approx((4.82812, 9.14274), abs=5e-6)


@slow
def test_a_border_ends_before_its_background_turns_unstable():
    """The flat state turns unstable at I = 1, and the soliton's tails outgrow several boxes on the way."""
    edge = sw.boundary(special(sw.trace(COMB, along={"f": (2.4, 2)}), "fold"), along={"theta": (1, 5)})
    end = edge.isel(point=0)
    assert end.event == "background" and 0.9 < end.background < 1 and (edge.status == "ok").all()
    assert (np.diff(edge.theta) > 0).all() and float(edge.f[-1]) == pytest.approx(2.0134214083, abs=1e-9)
    k, u = 2 * np.pi * np.fft.fftfreq(edge.xi.size, float(edge.xi[1] - edge.xi[0])), edge.U
    curvature = np.fft.ifft(-(k**2) * np.fft.fft(u))
    assert abs(-u * (1 + 1j * edge.theta) + 1j * (abs(u) ** 2 * u + curvature) + edge.f).max() < 1e-3


def test_a_parametric_drive_must_exceed_the_loss():
    edge = border(PARAMETRIC, "fold", {"h": (0.21, 0.19)}, {"gamma": (0.1, 0.5)})
    assert edge.h.values == pytest.approx(edge.gamma.values, abs=1e-10)


@slow
def test_a_hopf_curve_runs_down_to_no_loss():
    edge = border(PARAMETRIC, "hopf", {"h": (0.21, 0.24)}, {"gamma": (0, 0.2)})
    assert edge.h.values[[0, -1]] == pytest.approx([0.063596, 0.225955], abs=5e-7)


@slow
def test_the_pitchfork_of_a_coupler_scales_with_the_coupling():
    equations = ["i*u_z + u_tt/2 + |u|^2*u + c*v = 0", "i*v_z + v_tt/2 + |v|^2*v + c*u = 0"]
    model = sw.Model(equations=equations, params={"c": 1})
    edge = border(model, "bifurcation", {"kappa": (1.5, 1.8)}, {"c": (0.8, 1.2)})
    assert edge.kappa.values == pytest.approx(5 / 3 * edge.c.values, rel=1e-9)


@slow
def test_the_threshold_of_a_second_harmonic_depends_on_one_ratio():
    equations = ["i*v_z + v_xx - v + conj(v)*w = 0", "2*i*w_z + w_xx - alpha*w + v^2/2 = 0"]
    family = sw.sweep(
        sw.Model(equations=equations, params={"alpha": 1}), kappa=0, along={"alpha": [0.15, 0.3]}
    )
    edge = sw.boundary(special(sw.screen(family), "stability_change"), along={"kappa": (0, 0.1)})
    assert ((edge.alpha + 4 * edge.kappa) / (1 + edge.kappa)).values == pytest.approx(0.211248, abs=5e-7)


def bubble_momentum(a, velocity):
    """|P| by quadrature, from (I')² = (1 − I)² (4I (I − a) − v²)."""
    least = (a + np.hypot(a, velocity)) / 2
    nodes, weights = np.polynomial.legendre.leggauss(200)
    reach = np.sqrt(1 - least)
    I = least + (reach * (nodes + 1) / 2) ** 2
    return velocity * reach * weights @ ((1 - I) / (2 * I * np.sqrt(I + least - a)))


@slow
def test_a_bubble_turns_stable_where_its_momentum_is_greatest():
    model = sw.Model("-k^2", "(1 - I)*(3*I - 2*a - 1)", params={"a": 0.5})
    family = sw.screen(sw.sweep(model, background=1, along={"velocity": [0.3, 0.6]}))
    edge = sw.boundary(special(family, "stability_change"), along={"a": (0.4, 0.5)})
    for a, v in zip(edge.a.values, edge.velocity.values, strict=True):
        assert abs(bubble_momentum(a, v + 1e-5) - bubble_momentum(a, v - 1e-5)) < 2e-5 * 1e-7
