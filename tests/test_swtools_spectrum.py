"""SWtools' calls for the eigenspectrum and for figures, against matrices built here on the user's nodes."""

import numpy as np
import pytest
from scipy import linalg

import swfamily as sw
from swfamily.swtools import LE_GNSE, LE_HONSE, SRM, LE_dump, helper_show_d1, helper_show_d2

XI = np.linspace(-20, 20, 512)
SECH = 1 / np.cosh(XI)


def matrix_of(symbol, xi):
    """Of a function of k = i d/dξ."""
    return linalg.circulant(np.fft.ifft(symbol(-2 * np.pi * np.fft.fftfreq(xi.size, xi[1] - xi[0]))))


def check_modes(matrix, edge, Lam, f, g):
    vectors = np.hstack([f, g])
    assert f.shape == g.shape == (Lam.size, len(matrix) // 2)
    assert np.linalg.norm(vectors, axis=1) == pytest.approx(1)
    assert abs(1j * vectors @ matrix.T - Lam[:, None] * vectors).max() < 1e-4
    assert (np.diff(abs(Lam.imag)) <= 0).all() and (abs(Lam.imag) < edge).all()


@pytest.mark.parametrize("sigma", [1.5, 3])
def test_gnse_lists_the_modes_of_its_matrix(sigma):
    U = ((sigma + 1) / np.cosh(sigma * XI) ** 2) ** (0.5 / sigma)
    kap, Lam, f, g = LE_GNSE(XI, U, 1.0, -1, lambda I: I**sigma, lambda I: sigma * I ** (sigma - 1))
    L0 = matrix_of(lambda k: 1 + k**2, XI).real - np.diag(U ** (2 * sigma))
    L1 = L0 - np.diag(2 * sigma * U ** (2 * sigma))
    check_modes(np.block([[0 * L0, L0], [L1, 0 * L0]]), kap, Lam, f, g)
    squares = np.sort(linalg.eigvals(L0 @ L1).real)
    expected = squares[(squares < 1) & (abs(squares) > 1e-3)]
    assert kap == 1 and Lam.size == 6 and expected.size == 1
    assert -(Lam[abs(Lam) > 0.03] ** 2) == pytest.approx(np.repeat(expected, 2), rel=1e-6)


@pytest.mark.parametrize("points", [301, 4096])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_cubic_soliton_has_four_zero_modes_and_no_other(points, sign):
    xi = np.linspace(80, 125, points)
    _, Lam, f, _ = LE_GNSE(xi, 1 / np.cosh(xi - 100), sign / 2, -sign / 2, lambda I: sign * I, lambda I: sign)
    assert f.shape == (4, points) and abs(Lam).max() < 1e-3


def test_honse_has_the_published_internal_modes(capsys):
    xi = np.linspace(-60, 60, 480)
    U, *_ = SRM(xi, (0, 0.35, 0, -0.04167), lambda I, xi: I).solve(np.exp(-(xi**2)), 1.0)
    result = LE_HONSE(xi, U, 1.0, (0.35, 0, -0.04167))
    assert result[0] == pytest.approx(1 - 0.35**2 / (4 * 0.04167))
    assert abs(result[1].imag) == pytest.approx([0.2573] * 2 + [0.2358] * 2 + [0] * 4, abs=1e-4)
    LE_dump(*result)
    edge, *lines = capsys.readouterr().out.splitlines()
    table = np.loadtxt(lines)
    assert "0.26506" in edge and list(table[:, 0]) == list(range(8))
    assert table[:, 1] + 1j * table[:, 2] == pytest.approx(result[1], abs=1e-5)


def test_honse_keeps_the_sign_of_third_order_dispersion():
    c2, c3, c4 = -0.1, 0.2 / 6, -1 / 24
    xi = np.linspace(-24, 24, 256)
    U, *_ = SRM(xi, (0, c2, c3, c4), lambda I, xi: I).solve(np.exp(-(xi**2)), 0.867)
    edge, Lam, f, g = LE_HONSE(xi, U, 0.867, (c2, c3, c4))
    A = matrix_of(lambda k: c2 * k**2 + c3 * k**3 + c4 * k**4 - 0.867, xi) + np.diag(2 * abs(U) ** 2)
    check_modes(np.block([[A, np.diag(U**2)], [-np.diag(U.conj() ** 2), -A.conj()]]), edge, Lam, f, g)
    assert (abs(Lam) < 1e-3).sum() == 4


def test_the_helpers_write_figures(tmp_path):
    X, Y = np.meshgrid(XI[::16], XI[::32], indexing="ij")
    helper_show_d1(XI, SECH, [0, 1, 2], [np.inf, 1e-3, 1e-9], tmp_path / "line")
    helper_show_d2((X, Y), np.exp(-(X**2 + Y**2) / 20), [1, 2], [1e-3, 1e-9], f_name=tmp_path / "plane.pdf")
    assert (tmp_path / "line.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "plane.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("call", "arguments", "message"),
    [
        (LE_GNSE, (XI, SECH[1:], 0.5, -0.5, abs, abs), "each node"),
        (LE_GNSE, (XI, SECH, 0.5, 0.5, abs, abs), "continuum"),
        (LE_GNSE, (XI, SECH, 0.5, -0.5, "I", abs), "F_fun must be a function"),
        (LE_GNSE, (XI, SECH, 0.5, -0.5, abs, lambda I: np.log(-I)), "F1_fun must return a finite"),
        (LE_HONSE, (XI, SECH, 0.5, (0, -0.5, 0, 0)), "no c1"),
        (LE_HONSE, (XI, SECH, 0.5, (-0.5, 0.1, 0)), "no maximum"),
        (LE_HONSE, (XI, SECH, 0.5, (0.35, 0, -0.04167)), "Choose kap > 0.7349"),
        (helper_show_d1, (XI, SECH, [1, 2], [0.1]), "one accuracy for each step"),
        (helper_show_d2, (XI, SECH, [1], [0.1]), "meshgrid"),
    ],
)
def test_bad_input_is_named(call, arguments, message):
    with pytest.raises(sw.InputError, match=message):
        call(*arguments)
