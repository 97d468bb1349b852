"""Recompute the tests' literals that have no closed form, from dense Fourier matrices in 1D.

    python tests/computed_values.py [NAME ...]

It shares no code with the package. Each value is computed on two grids, and the exit status is 1 unless both
agree with the literal to its last digit. An equation is dψ/dη = linear ψ + pointwise(ψ), in the frame in
which the soliton stands still, so the eigenvalues of its Jacobian are the growth rates.
"""

import sys
from decimal import Decimal

import numpy as np
from dense_oracle import multiplier
from scipy import linalg, optimize

CASES = {}
FINER = (
    1.2  # the second grid has this many times the points, in a box that is a tenth wider unless it is a ring
)


def sech(x):
    return 1 / np.cosh(x)


def real(u):
    return np.r_[u.real.ravel(), u.imag.ravel()]


class Dense:
    """`terms(**p)` gives the matrix `linear` and the function `pointwise`. u has a row for each field."""

    def __init__(self, x, terms):
        self.x, self.terms = x, terms

    def norms(self, u):
        return (self.x[1] - self.x[0]) * (abs(u) ** 2).sum(axis=1)

    def rate(self, u, p):
        linear, pointwise = self.terms(**p)
        return real(linear @ u.ravel() + pointwise(u).ravel())

    def jacobian(self, u, p):
        linear, pointwise = self.terms(**p)
        J = np.block([[linear.real, -linear.imag], [linear.imag, linear.real]])
        n, h = self.x.size, 1e-4
        for part, way in enumerate(np.r_[np.eye(len(u)), 1j * np.eye(len(u))][:, :, None]):
            near, far = (pointwise(u + s * way) - pointwise(u - s * way) for s in (h, 2 * h))
            rows = np.arange(len(J))
            J[rows, part * n + rows % n] += real(8 * near - far) / (12 * h)
        return J

    def solve(self, u, p, free=(), norms=()):
        """Newton's method, with least steps so that symmetries do no harm. `norms` fix the numbers `free`."""
        u, p = np.atleast_2d(u) + 0j, dict(p)
        for _ in range(40):
            columns = [self.rate(u, p | {k: p[k] + 0.5}) - self.rate(u, p | {k: p[k] - 0.5}) for k in free]
            rows = [2 * (self.x[1] - self.x[0]) * real(u * own[:, None]) for own in np.eye(len(u))]
            A = np.c_[self.jacobian(u, p), np.reshape(columns, (len(free), 2 * u.size)).T]
            A = np.vstack([A, *(np.r_[row, np.zeros(len(free))] for row in rows[: len(norms)])])
            misses = np.r_[self.rate(u, p), self.norms(u)[: len(norms)] - norms]
            step = linalg.lstsq(A, -misses, cond=1e-8, lapack_driver="gelsy")[0]
            u = u + (step[: u.size] + 1j * step[u.size : 2 * u.size]).reshape(u.shape)
            p |= {k: p[k] + change for k, change in zip(free, step[2 * u.size :], strict=True)}
            if abs(step).max() < 1e-9:
                return u, p
        raise RuntimeError(f"Newton's method failed at {p}.")

    def eigenvalue(self, u, p, near):
        values = linalg.eigvals(self.jacobian(u, p))
        return values[abs(values - near).argmin()]

    def follow(self, u, p, measure, name=None, free=()):
        """The function value → measure(u, p) along a family, of a number or else of the norm."""
        last = [u, p]

        def at(value):
            u, p = last
            last[:] = self.solve(u, p | {name: value}, free) if name else self.solve(u, p, free, [value])
            return measure(*last)

        return at


def conservative(x, L, F):
    """κU = L(k) U + F(I, **p) U."""
    T, one = multiplier(L, x), np.eye(x.size)
    return Dense(x, lambda kappa, **p: (1j * (T - kappa * one), lambda u: 1j * F(abs(u) ** 2, **p) * u))


def case(half_width, points, *literals, ring=False):
    """Register a function of the nodes, which yields the values of these literals."""

    def register(function):
        CASES[function.__name__] = function, half_width, points, literals, ring
        return function

    return register


def root(f, near):
    return optimize.newton(f, near, x1=near * 1.001, tol=1e-10)


def least(f, near, h):
    """The place and the value of an extremum, from a polynomial through seven values."""
    steps = np.arange(-3, 4)
    fit = np.polynomial.Polynomial.fit(steps, [f(near + h * step) for step in steps], 6)
    step = min(fit.deriv().roots(), key=abs).real
    return near + h * step, fit(step)


def quadratic(k):
    return -(k**2)


@case(16, 384, "2.9050884")
def septic(x):
    equation = conservative(x, quadratic, lambda I: I**3)
    yield equation.eigenvalue(*equation.solve(4 ** (1 / 6) * sech(3 * x) ** (1 / 3), {"kappa": 1}), 3).real


@case(24, 192, "9.7350946132")
def saturable(x):
    equation = conservative(x, quadratic, lambda I: -1 / (1 + I))
    yield from equation.norms(equation.solve(1.6 * sech(0.55 * x), {"kappa": -0.5})[0])


@case(30, 256, "2.0010438514", "2.0508683016")
def travelling(x):
    for c, kappa in (((-0.07, -0.1, 0.2 / 6, -1 / 24), 0.867), ((0.458, -1 / 2, 1 / 12, -1 / 24), 0.618)):
        equation = conservative(x, lambda k, c=c: np.polyval([*c[::-1], 0], k), lambda I: I)
        u = sech(1.4 * x) * (1.2 if c[0] < 0 else np.exp(-0.5j * x))
        yield from equation.norms(equation.solve(u, {"kappa": kappa})[0])


@case(8, 96, "-0.8699438148", "-1.7901470741", "-2.7510168480", "-3.7262919860", "0.0073713", "2.9825657")
def trapped_states(x):
    equation = conservative(x, lambda k: -(k**2) / 2, lambda I: -(x**2) / 2 - I)
    for n in range(4):
        u = np.polynomial.Hermite.basis(n)(x)[None] * np.exp(-(x**2) / 2)
        u, p = equation.solve(u / np.sqrt(equation.norms(u)), {"kappa": -n - 0.8}, ["kappa"], [1])
        yield p["kappa"]
    mode = equation.eigenvalue(u, p, 0.01 + 2.98j)
    yield from (mode.real, mode.imag)


@case(9, 128, "-6.55268310")
def condensate(x):
    equation = conservative(x, lambda k: -(k**2) / 2, lambda I: -(x**2) / 2 - 31.371 * I)
    yield equation.solve(0.45 * np.exp(-((x / 3.3) ** 4)), {"kappa": -6.5}, ["kappa"], [1])[1]["kappa"]


@case(20, 224, "2.9663663671", "0.3569781", "1.5766439566", "1.1470979216", "1.4437017288")
def double_well(x):
    equation = conservative(x, quadratic, lambda I, d: 2 * sech(x - d) ** 2 + 2 * sech(x + d) ** 2 + I)
    p = {"kappa": 1.6, "d": 2}
    u, _ = equation.solve(0.9 * (sech(1.2 * (x - 2)) + sech(1.2 * (x + 2))), p)
    yield from (*equation.norms(u), equation.eigenvalue(u, p, 0.36).real)
    yield from equation.norms(equation.solve(sech(1.2 * (x - 2)), p)[0])

    def second_level(u, p):
        """Of the Hessian for real perturbations."""
        return linalg.eigvalsh(-equation.jacobian(u, p)[x.size :, : x.size])[1]

    for d, kappa, height in ((2, 1.147, 0.3), (1.5, 1.44, 0.5)):
        u = height * (sech(x - d) + sech(x + d))
        yield root(equation.follow(u, {"d": d}, second_level, "kappa"), kappa)


@case(20, 224, "1.334787", "1.715675", "2.823500", "3.144285", "1.2218870294")
def tilted_well(x):
    equation = conservative(x, quadratic, lambda I: 2 * sech(x - 2) ** 2 + 1.8 * sech(x + 2) ** 2 + I)
    right, left = sech(1.2 * (x - 2)), sech(1.2 * (x + 2))
    for u in (0.9 * right, left, 0.8 * right + 0.9 * left, 0.95 * right - left):
        yield from equation.norms(equation.solve(u, {"kappa": 1.5})[0])
    kappa = equation.follow(
        0.4 * right + 0.65 * left, {"kappa": 1.22}, lambda u, p: p["kappa"], free=["kappa"]
    )
    yield least(kappa, 1.15, 0.002)[1]


def coupled(x, L, mixing, pointwise):
    """Two fields with the symbols L, and the 2 × 2 matrix `mixing(**p)` of the other linear terms."""
    T, one = linalg.block_diag(*(multiplier(symbol, x) for symbol in L)), np.eye(x.size)
    return Dense(x, lambda **p: (1j * (T + np.kron(mixing(**p), one)), lambda u: 1j * pointwise(u)))


@case(18, 160, "3.15133448", "1.35274893")
def vector(x):
    def kerr(u):
        return (abs(u) ** 2 + 2 / 3 * abs(u[::-1]) ** 2) * u

    equation = coupled(x, [quadratic] * 2, lambda: -np.diag([1, 0.8]), kerr)
    yield from equation.norms(equation.solve(np.outer([1.25, 0.8], sech(x)), {})[0])


@case(18, 288, "2.3065837", "4.20474244", "0.62731667", "1.2211167")
def coupler(x):
    equation = coupled(
        x, [lambda k: -(k**2) / 2] * 2, lambda: [[-2.5, 1], [1, -2.5]], lambda u: abs(u) ** 2 * u
    )
    yield equation.eigenvalue(np.outer([3**0.5] * 2, sech(3**0.5 * x)), {}, 2.3).real
    u, p = equation.solve(np.outer([2.1, 0.75], sech(2 * x)), {})
    yield from (*equation.norms(u), equation.eigenvalue(u, p, 1.22j).imag)


@case(40, 200, "2.23058889", "8.66141275", "0.1355965")
def second_harmonic(x):
    def mixing(u):
        return np.array([u[0].conj() * u[1], u[0] ** 2 / 4])

    equation = coupled(x, [quadratic, lambda k: -(k**2) / 2], lambda: -np.diag([1, 0.05]), mixing)
    u, p = equation.solve([0.9 * sech(0.7 * x), 1.35 * sech(0.42 * x)], {})
    yield from (*equation.norms(u), equation.eigenvalue(u, p, 0.14).real)


@case(8, 96, "-3.59512987", "-3.07965162", "0.672171", "1.3236619")
def mixture(x):
    def trap(u):
        return -(x**2 / 2 + 10 * abs(u) ** 2 + 5 * abs(u[::-1]) ** 2) * u

    equation = coupled(x, [lambda k: -(k**2) / 2] * 2, lambda a, b: -np.diag([a, b]), trap)
    u = np.outer([0.55, 0.4], np.exp(-(x**2) / 7))
    u, p = equation.solve(u, {"a": -3.6, "b": -3.1}, ["a", "b"], [1, 0.5])
    yield from (*p.values(), *(equation.eigenvalue(u, p, near).imag for near in (0.67j, 1.32j)))


@case(10, 256, "11.35914592", "-0.5269111", "4.3337479", "2.8543917976", "5.0764338", ring=True)
def comb(x):
    linear = multiplier(lambda k: -1 - 5j - 1j * k**2, x)
    equation = Dense(x, lambda f: (linear, lambda u: 1j * abs(u) ** 2 * u + f))
    u, p = equation.solve(2.4 / (1 + 5j) + 3.3 * np.exp(0.57j) * sech(2.3 * x), {"f": 2.4})
    mode = equation.eigenvalue(u, p, -0.5 + 4.3j)
    yield from (abs(u).max() ** 2, mode.real, mode.imag)
    mode = equation.follow(u, p, lambda u, p: equation.eigenvalue(u, p, 5j), "f")
    mode(2.6)
    f = root(lambda f: mode(f).real, 2.85)
    yield from (f, mode(f).imag)


@case(24, 256, "1.48156586", "5.31998739", "-0.3063718", "1.1872825")
def ginzburg_landau(x):
    T, one = multiplier(lambda k: -0.5 - (0.5 + 0.5j) * k**2, x), np.eye(x.size)

    def gain(u):
        return ((2.52 + 1j) * abs(u) ** 2 - abs(u) ** 4) * u

    u, step = 1.5 * sech(x)[None] + 0j, linalg.expm(0.02 * T)
    for _ in range(600):  # the soliton attracts, so the evolution gives a seed
        u = (u + 0.02 * gain(u)) @ step.T
    equation = Dense(x, lambda kappa: (T - 1j * kappa * one, gain))
    u, p = equation.solve(u, {"kappa": 1.5}, ["kappa"])
    mode = equation.eigenvalue(u, p, -0.3 + 1.2j)
    yield from (p["kappa"], *equation.norms(u), mode.real, mode.imag)


def disagreements(name):
    """Print a line for each literal of a case, and return those that a grid does not confirm."""
    function, half_width, points, literals, ring = CASES[name]
    sizes = (half_width, points), (half_width * (1 if ring else 1.1), 2 * round(FINER * points / 2))
    values = [list(function(np.linspace(-w, w, n, endpoint=False))) for w, n in sizes]
    wrong = []
    for literal, *found in zip(literals, *values, strict=True):
        digit = 10.0 ** Decimal(literal).as_tuple().exponent
        agrees = all(abs(value - float(literal)) <= digit for value in found)
        print(f"{name:16}{literal:>15}{found[0]:18.12f}{found[1]:18.12f}{'' if agrees else '  DIFFERS'}")
        wrong += [] if agrees else [literal]
    return wrong


if __name__ == "__main__":
    sys.exit(any([disagreements(name) for name in sys.argv[1:] or CASES]))  # noqa: C419 (print every case)
