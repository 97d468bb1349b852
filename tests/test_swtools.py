"""The SWtools interface, and the same powers in the native one. test_paper.py has the published values."""

import numpy as np
import pytest

import swfamily as sw
from swfamily import swtools
from swfamily.swtools import FT, FTFREQ, IFT, NSOM, SRM, SRM2D, IterBase

XI = np.linspace(-20, 20, 256)
GAUSS = np.exp(-(XI**2))
C = (0, -0.5, 0, 0)
EXACT = 1 / np.cosh(XI)  # at κ = 1/2, with N = 2
CUBIC, GRID = sw.Model(C, "I"), sw.Grid.from_array(XI)


def kerr(I, xi):
    return I


def largest_change(xi, previous, U):
    return abs(U - previous).max()


class Petviashvili(IterBase):
    """A method of a user's own, for the cubic equation."""

    def _kinetic(self):
        return (2 * np.pi * FTFREQ(self.xi.size, self.dxi)) ** 2 / 2

    def functional_N(self, U):
        return np.sum(abs(U) ** 2) * self.dxi

    def functional_H(self, U):
        return np.sum(abs(U) ** 4 - U.conj() * IFT(self._kinetic() * FT(U))) * self.dxi

    def singleUpdate(self, U, N, H, kap, **kwargs):
        quartic = np.sum(abs(U) ** 4) * self.dxi
        gain = (kap * N - H + quartic) / quartic
        return gain ** kwargs.get("power", 1.5) * IFT(FT(abs(U) ** 2 * U) / (kap + self._kinetic()))


METHODS = {
    "srm": (lambda **options: SRM(XI, C, kerr, **options), 0.5, 1e-7),
    "nsom": (lambda **options: NSOM(XI, C, kerr, ORP=1.5, **options), 2, 2e-4),
    "own": (lambda **options: Petviashvili(XI, **options), 0.5, 1e-7),
}
each_method = pytest.mark.parametrize(("make", "value", "error"), METHODS.values(), ids=METHODS)


@each_method
def test_the_outcome_and_the_attributes(make, value, error):
    solver, U0 = make(), GAUSS.copy()
    U, acc, succ, msg = solver.solve(U0, value)
    assert succ is True and "success" in msg and acc == solver.acc <= 1e-12
    assert U.dtype == complex and U is solver.U and (U0 == GAUSS).all()
    assert abs(U - EXACT).max() < error
    assert (solver.N, solver.H, solver.kap) == pytest.approx((2, 1, 0.5), abs=error)
    assert (solver.functional_N(U), solver.functional_H(U)) == pytest.approx((solver.N, solver.H))
    assert abs(solver.singleUpdate(U, solver.N, solver.H, value) - U).max() < 1e-10
    assert "\n" not in str(solver) and f"{solver.num_iter:06d}" in str(solver)


@each_method
def test_histories_hold_every_nskip_steps_and_are_new_for_each_solve(make, value, error):
    solver = make(nskip=4)
    solver.solve(GAUSS, value)
    first = solver.acc_list
    assert solver.iter_list == [*range(0, solver.num_iter, 4), solver.num_iter]
    for name in ("acc", "U", "N", "H", "K"):
        assert len(getattr(solver, f"{name}_list")) == len(solver.iter_list)
    np.testing.assert_allclose(solver.N_list, [np.trapezoid(abs(U) ** 2, XI) for U in solver.U_list])
    np.testing.assert_allclose(solver.K_list, np.divide(solver.H_list, solver.N_list))
    solver.solve(solver.U, value)
    assert solver.num_iter < 4 < len(first)


@each_method
def test_the_accuracy_is_the_relative_change_unless_a_function_is_given(make, value, error):
    solver = make(maxiter=2)
    _, acc, succ, msg = solver.solve(GAUSS, value)
    before, after = solver.U_list[-2:]
    assert not succ and "Maximum number" in msg
    assert acc == pytest.approx(np.linalg.norm(after - before) / np.linalg.norm(before))
    assert solver.solve(GAUSS, value, acc_fun=largest_change)[1] == pytest.approx(abs(after - before).max())


@each_method
def test_a_result_goes_on_to_screen_and_seeds_a_sweep(make, value, error):
    solver = make()
    solver.solve(GAUSS, value)
    model = getattr(solver, "model", CUBIC)
    one = sw.screen(solver.to_dataset(model), model=model)
    assert one.stability == "stable"
    assert one.dN_dkappa.item() == pytest.approx(2, rel=1e-3)
    family = sw.sweep(model, sw.Grid(20, 512), along={"kappa": [0.5, 1, 2]}, guess=one)
    np.testing.assert_allclose(family.N, 2 * np.sqrt(2 * family.kappa), rtol=1e-7)


def test_an_own_method_gets_the_keywords_and_serves_the_native_interface():
    solver = Petviashvili(XI, maxiter=100)
    assert not solver.solve(GAUSS, 0.5, power=0)[2]  # without its rescaling it runs away
    one = sw.solve(CUBIC, GRID, kappa=0.5, guess=GAUSS, method=solver)
    assert abs(one.U - EXACT).max() < 1e-7


def test_an_own_method_is_not_ok_for_another_equation():
    solver = Petviashvili(XI)
    solver.solve(GAUSS, 0.5)
    assert solver.to_dataset(sw.Model(C, "2*I")).status == "not_converged"
    with pytest.raises(sw.InputError, match="model="):
        solver.to_dataset()


def test_f_takes_its_arguments_by_position():
    solver = SRM(XI, C, lambda xi, I, g=2: g * xi)
    solver.solve(GAUSS, 0.5)
    assert abs(solver.N - 1) < 1e-8


def test_f_may_hold_an_array_made_for_the_nodes():
    well = 1 / np.cosh(XI) ** 2
    solver = SRM(XI, C, lambda I, xi: well / 2 + I)
    assert solver.solve(GAUSS, 0.5)[2]
    assert abs(solver.U - EXACT / np.sqrt(2)).max() < 1e-7
    assert solver.to_dataset().N.item() == pytest.approx(1)


def test_srm2d_gives_each_axis_its_coefficient():
    X = np.meshgrid(np.linspace(-16, 16, 128), np.linspace(-32, 32, 144), indexing="ij")
    solver = SRM2D(X, (-1, -4), kerr)
    assert solver.solve(np.exp(-(X[0] ** 2) - X[1] ** 2), 1)[2]
    assert abs(solver.N / (2 * 11.7008965246) - 1) < 1e-6  # Townes' soliton, stretched along one axis
    I = abs(solver.U) ** 2
    assert np.sum(X[1] ** 2 * I) / np.sum(X[0] ** 2 * I) == pytest.approx(4, rel=1e-5)


@pytest.mark.parametrize(
    ("c2", "F", "kappa", "N"),
    [
        (-1, lambda I, xi: I**3, 1, 4 ** (1 / 3) * 4.206546316 / 3),
        (-1, lambda I, xi: -1 / (1 + I), -0.5, 9.7350946132),
    ],
)
def test_srm_solves_what_a_cubic_rescaling_cannot(c2, F, kappa, N):
    xi = np.linspace(-20, 20, 1024)
    solver = SRM(xi, (0, c2, 0, 0), F)
    assert solver.solve(np.exp(-(xi**2)), kappa)[2]
    assert abs(solver.N / N - 1) < 1e-7


@pytest.mark.parametrize(
    ("F", "kappa", "cause"),
    [
        (kerr, 0, "continuous spectrum"),
        (kerr, 0.002, "box_too_small"),
        (kerr, 500, "under_resolved"),
        (lambda I, xi: -I, 1, ""),
        (lambda I, xi: np.where(abs(I - 0.8) < 0.15, np.nan, I), 0.5, "NaN"),
    ],
)
def test_what_is_no_soliton_is_no_success(F, kappa, cause):
    xi = np.linspace(-20, 20, 1024)
    solver = SRM(xi, C, F, maxiter=500)
    _, _, succ, msg = solver.solve(np.exp(-(xi**2)), kappa)
    assert succ is False and cause in msg
    with pytest.warns() if "_" in cause else np.errstate():
        assert solver.to_dataset().status != "ok"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SRM(XI**3, C, kerr), "uniform"),
        (lambda: SRM(XI, C, "I"), "function"),
        (lambda: SRM(XI, C, kerr).solve(GAUSS[1:], 1), "shape"),
        (lambda: SRM(XI, C, kerr).solve(GAUSS * np.nan, 1), "NaN"),
        (lambda: SRM(XI, C, kerr).solve(GAUSS, 1, ortho_set=[GAUSS]), "Nothing is left"),
        (lambda: SRM(XI, C, kerr).show(), "Call solve first"),
        (lambda: NSOM(XI, C, kerr).solve(GAUSS, -1), "N0"),
        (lambda: NSOM(XI, C, kerr, ORP=2), "between 0 and 2"),
        (lambda: SRM2D(np.meshgrid(XI, XI), (-1, -1), kerr), 'indexing="ij"'),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(sw.InputError, match=message):
        call()


def test_show_draws_the_solution_and_its_convergence(tmp_path, capsys):
    solver = SRM(XI, C, kerr, verbose=True)
    solver.solve(GAUSS, 0.5)
    assert str(solver) in capsys.readouterr().out
    profile, convergence = solver.show(str(tmp_path / "one")).axes
    assert (tmp_path / "one.png").stat().st_size
    assert profile.lines[0].get_ydata().max() == pytest.approx(1, abs=0.01)
    assert convergence.lines[0].get_ydata().tolist() == solver.acc_list[1:]


def test_the_transforms_are_numpys():
    assert (np.fft.ifft, np.fft.fft, np.fft.fftfreq, np.fft.fftshift) == (FT, IFT, FTFREQ, swtools.SHIFT)


# The native interface


@pytest.mark.parametrize("method", ["auto", "srm", "nsom", "newton"])
def test_native_accuracy_decides_when_to_stop_and_is_the_history(method):
    seen = []

    def accuracy(xi, previous, U):
        assert np.allclose(xi, XI)
        seen.append(largest_change(xi, previous, U))
        return seen[-1]

    one = sw.solve(
        CUBIC, GRID, kappa=0.5, guess="0.9*sech(xi)^1.2", method=method, accuracy=accuracy, tol=1e-9
    )
    history = one.convergence.values
    assert history[np.isfinite(history)].tolist() == seen
    assert seen[-1] <= 1e-9 < seen[0]
    assert abs(one.U - EXACT).max() < (2e-4 if method == "nsom" else 1e-7)


def test_native_convergence_falls_to_the_tolerance():
    history = sw.solve(CUBIC, GRID, kappa=0.5, guess=GAUSS, method="srm", tol=1e-10).convergence
    assert history.dims == ("iteration",) and history[-1] <= 1e-10 and history[0] > 1e-3


def test_native_omega_changes_the_work_and_not_the_answer():
    slow, quick = (sw.solve(CUBIC, GRID, N0=2, guess=GAUSS, method="nsom", omega=w) for w in (0.3, 1.5))
    assert quick.iterations < slow.iterations / 2
    assert abs(quick.U - slow.U).max() < 1e-8
    with pytest.raises(sw.InputError, match="omega"):
        sw.solve(CUBIC, GRID, N0=2, method="nsom", omega=2)


def petviashvili(problem, U, target):
    driven = problem.F(abs(U) ** 2) * U
    gain = np.vdot(U, target.kappa * U - problem.L(U)).real / np.vdot(U, driven).real
    return gain**1.5 * problem.grid.filter(driven, 1 / (target.kappa - problem.symbol))


def test_a_function_as_the_method_solves_and_sweeps():
    family = sw.sweep(CUBIC, sw.Grid(20, 512), along={"kappa": [0.5, 0.7, 1]}, method=petviashvili)
    assert (family.status == "ok").all()
    np.testing.assert_allclose(family.N, 2 * np.sqrt(2 * family.kappa), rtol=1e-8)


def test_a_method_that_rests_on_no_solution_is_not_believed():
    with pytest.raises(sw.SolveError):
        sw.solve(CUBIC, GRID, kappa=0.5, guess=GAUSS, method=lambda problem, U, target: U)
