"""Solitons of typed 1D equations, and all their eigenvalues, from dense matrices. No package code is used.

Equations are written as "u_t = ...". Python evaluates their right sides, and central differences give the
Jacobian on (Re, Im) of all fields, in the frame that turns and moves with the soliton.
"""

import re

import numpy as np
from scipy import linalg

NAMES = {"i": 1j, "sech": lambda x: 1 / np.cosh(x), "abs": abs} | {
    name: getattr(np, name) for name in ("conj", "exp", "tanh", "cos", "sin", "sqrt")
}
STEP = 1e-5


def _compiled(equation):
    text = re.sub(r"\|(\w+)\|", r"abs(\1)", equation.split("=")[1]).replace("^", "**")
    text = re.sub(r"(\w)_(x+)", lambda found: f"d('{found[1]}', {len(found[2])})", text)
    return compile(text.replace("op(", "op(lambda k: ").strip(), equation, "eval")


def _flow(one, equations):
    """The map from a batch of fields to their ∂/∂t, on the nodes and at the rates of a stored soliton."""
    fields, sides = [equation[0] for equation in equations], [_compiled(each) for each in equations]
    x = one.xi.values
    length = x.size * (x[1] - x[0])
    k = -2 * np.pi * np.fft.fftfreq(x.size, x[1] - x[0])

    def number(name, field=None):
        for key in (f"{name}_{field}", name if field in (None, fields[0]) else ""):
            if key in one:
                return np.nan_to_num(float(one[key]))
        return 0.0

    def op(symbol, values, shift=0.0):
        twist = np.exp(1j * shift * x)
        return twist * np.fft.ifft(symbol(k - shift) * np.fft.fft(values / twist))

    def rate(psi):
        named = dict(zip(fields, np.moveaxis(psi, 1, 0), strict=True))

        def d(field, order):
            return op(lambda k: (-1j * k) ** order, named[field], number("phase_jump", field) / length)

        names = NAMES | named | {"x": x, "d": d, "op": op}
        rates = [
            eval(side, names) - 1j * number("kappa", field) * named[field] + number("velocity") * d(field, 1)
            for field, side in zip(fields, sides, strict=True)
        ]
        return np.stack(rates, axis=1)

    return rate


def _jacobian(rate, U):
    steps = STEP * np.eye(2 * U.size).view(complex).reshape(-1, *U.shape)
    return (rate(U + steps) - rate(U - steps)).reshape(len(steps), -1).view(float).T / (2 * STEP)


def newton(one, equations, guess):
    """The solution at the rates of `one`. Each step is a least-squares one, so no symmetry need be known."""
    rate, U = _flow(one, equations), np.atleast_2d(guess) + 0j
    for _ in range(20):
        residual = rate(U[None]).ravel().view(float)
        step = linalg.lstsq(_jacobian(rate, U), -residual, cond=1e-9, lapack_driver="gelsy")[0]
        U = U + step.view(complex).reshape(U.shape)
        if abs(step).max() < 1e-6:
            return U
    raise AssertionError("The dense Newton iteration did not converge.")


def eigenvalues(one, equations, sponge=0.0):
    """By falling real part. `sponge` is the loss rate at the edge of the box, which absorbs radiation."""
    rate, x, U = _flow(one, equations), one.xi.values, np.atleast_2d(one.U.values) + 0j
    assert abs(rate(U[None])).max() < 1e-3 * abs(U).max()
    loss = sponge * np.maximum(4 * abs(x - x.mean()) / np.ptp(x) - 1, 0) ** 4
    values = linalg.eigvals(_jacobian(lambda psi: rate(psi) - loss * psi, U))
    return values[np.argsort(-values.real)]


def fastest(one, equations, sponge=0.0, zero=2e-3):
    """The eigenvalue with the largest real part and Im λ ≥ 0, but for the zeros of the symmetries."""
    value = next(value for value in eigenvalues(one, equations, sponge) if abs(value) > zero)
    return complex(value.real, abs(value.imag))
