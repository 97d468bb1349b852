"""The same physics gives the same answer, in any units and at any place.

A seeded random model is solved and screened twice with no grid and no guess: as it is drawn, and in a random
disguise. `python tests/test_invariance.py FIRST LAST` does so for a range of seeds, and counts the outcomes.
A third argument, `typed`, draws typed equations and systems in place of L and F.
"""

import re
import sys
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pytest

import swfamily as sw

NUMPY = {"exp": np.exp, "cos": np.cos, "tanh": np.tanh, "abs": np.abs, "sech": lambda x: 1 / np.cosh(x)}


@dataclass(frozen=True)
class Case:
    L: str
    F: str
    kappa: float | None = None
    N0: float | None = None
    state: int | None = None
    kernel: str | None = None
    functions: bool = False
    # How its κ, N and rates follow from those of the case that it disguises.
    slope: float = 1.0
    offset: float = 0.0
    norm: float = 1.0

    @property
    def names(self):
        return (("x", "y"), ("k1", "k2")) if "k2" in self.L else (("x",), ("k",))

    def model(self):
        if not self.functions:
            return sw.Model(self.L, self.F, kernel=self.kernel)
        xs, ks = (", ".join(names) for names in self.names)
        F = function(f"I, Ic, {xs}", self.F)
        positions = (lambda xi: xi) if "," in xs else (lambda xi: [xi])
        if self.kernel is None:
            return sw.Model(function(ks, self.L), lambda I, xi: F(I, None, *positions(xi)))
        kernel = function(ks, self.kernel)
        return sw.Model(function(ks, self.L), lambda I, xi, Ic: F(I, Ic, *positions(xi)), kernel=kernel)

    def outcome(self):
        """The status and the verdict, and κ, N and the growth rate in the units of the undisguised case."""
        model = self.model()
        try:
            with np.errstate(over="ignore"):
                one = sw.screen(sw.solve(model, kappa=self.kappa, N0=self.N0, state=self.state), model=model)
        except sw.SolveError as error:
            return (error.status, ""), np.zeros(3)
        numbers = (one.kappa - self.offset) / self.slope, one.N / self.norm, one.growth_rate / abs(self.slope)
        return (one.status.item(), one.stability.item()), np.nan_to_num(np.array(numbers, float))


def function(arguments, formula):
    return eval(f"lambda {arguments}: {formula.replace('^', '**')}", dict(NUMPY))


def put(formula, names, texts):
    """The formula with each of these names replaced."""
    new = dict(zip(names, texts, strict=True))
    return formula and re.sub(r"\b[A-Za-z]\w*", lambda m: f"({new[m[0]]})" if m[0] in new else m[0], formula)


def shifted(case, rng):
    xs = case.names[0]
    distances = rng.choice([-1, 1], len(xs)) * 10 ** rng.uniform(0, 3, len(xs)) / np.sqrt(len(xs))
    texts = [f"{x} - {c:.{rng.choice([4, 17])}g}" for x, c in zip(xs, distances, strict=True)]
    return replace(case, F=put(case.F, xs, texts))


def mirrored(case, rng):
    (x, *_), (k, *_) = case.names
    return replace(case, L=put(case.L, [k], [f"-{k}"]), F=put(case.F, [x], [f"-{x}"]))


def on_another_carrier(case, rng):
    ks = case.names[1]
    return replace(case, L=put(case.L, ks, [f"{k} - {rng.uniform(-6, 6) / len(ks) ** 2:.3g}" for k in ks]))


def with_offset(case, rng):
    constant = float(f"{rng.choice([-1, 1]) * 10 ** rng.uniform(-1, 2):.3g}")
    term = str(rng.choice(["L", "F"]))
    case = replace(case, **{term: f"{getattr(case, term)} + {constant}"}, offset=case.offset + constant)
    return case if case.kappa is None else replace(case, kappa=case.kappa + constant)


def times(case, factor):
    kappa = None if case.kappa is None else case.kappa * factor
    L, F = (f"{factor}*({term})" for term in (case.L, case.F))
    return replace(case, L=L, F=F, kappa=kappa, slope=case.slope * factor, offset=case.offset * factor)


def negated(case, rng):
    return times(case, -1)


def in_other_units(case, rng):
    length, intensity, rate = (float(f"{10**power:.3g}") for power in rng.uniform([-15, -9, -9], [6, 9, 9]))
    xs, ks = case.names
    L, kernel = (put(term, ks, [f"{length}*{k}" for k in ks]) for term in (case.L, case.kernel))
    F = put(case.F, [*xs, "I", "Ic"], [*(f"{x}/{length}" for x in xs), f"I/{intensity}", f"Ic/{intensity}"])
    norm = intensity * length ** len(xs)
    return times(replace(case, L=L, F=F, kernel=kernel, N0=case.N0 and case.N0 * norm, norm=norm), rate)


def as_functions(case, rng):
    return replace(case, functions=True)


DISGUISES = (shifted, mirrored, on_another_carrier, with_offset, negated, in_other_units, as_functions)


def drawn(seed):
    """Nine kinds on a line, and every tenth model in a plane."""
    rng = np.random.default_rng(seed)

    def real(low, high):
        return round(float(rng.uniform(low, high)), 2)

    kerr, state, d = rng.choice(["+ I", "- I"]), int(rng.integers(2)), real(1, 2.5)
    wells = f"{real(3, 5)}*exp(-(x - {d})^2) + {real(3, 5)}*exp(-(x + {d})^2/{real(0.7, 1.5)})"
    line = [
        Case(f"-k^2 - {real(0, 0.1)}*k^4", f"I^{real(0.6, 3.5)}", kappa=real(0.2, 2)),
        Case(
            f"-k^2/2 + {real(-0.1, 0.1)}*k^3 - {real(0.03, 0.1)}*k^4", f"I^{rng.integers(1, 6)}", real(0.5, 2)
        ),
        Case("-k^2", f"I/(1 + {real(0.1, 1)}*I)", N0=real(1, 20)),
        Case("-k^2", f"{real(0.2, 2)}*cos(2*x) + (1 + {real(0, 0.5)}*cos(2*x))*I", kappa=real(1.5, 3)),
        Case("-k^2", f"Ic + {real(0, 0.5)}*I^3", kappa=real(0.3, 1.5), kernel=f"1/(1 + {real(0.2, 3)}*k^2)"),
        Case("-k^2/2", f"-{real(0.2, 1)}*x^2 - {real(0, 0.05)}*x^4 {kerr}", N0=real(0.2, 3), state=state),
        Case("-k^2", f"{real(1.5, 3)}*(sech(x - {d})^2 + sech(x + {d})^2) + I", N0=real(0.2, 3), state=state),
        Case("-k^2", f"{wells} {kerr}", N0=real(0.2, 2)),
        Case(
            "-k^2", f"{real(5, 9)}*sech(x)^2 + {real(-0.3, 0.3)}*tanh(x) {kerr}", N0=real(0.2, 1), state=state
        ),
    ]
    plane = [
        Case("-(k1^2 + k2^2)/2", f"-(x^2 + {real(1, 3)}*y^2)/2 {kerr}", N0=real(0.5, 3)),
        Case("-k1^2 - k2^2", f"{real(5, 8)}*exp(-(x^2 + y^2)/{real(1, 3)}) {kerr}", N0=real(0.5, 3)),
        Case(f"-k1^2 - {real(0.5, 2)}*k2^2", f"I/(1 + {real(0.2, 0.5)}*I)", kappa=real(0.4, 1)),
        Case("-k1^2 - k2^2", f"I^{real(1.1, 1.3)}", kappa=real(0.5, 2)),
    ]
    case = plane[seed // 10 % 4] if seed % 10 == 9 else line[seed % 10]
    chosen = (rng.random(len(DISGUISES)) < 0.5) | (np.arange(len(DISGUISES)) == seed % len(DISGUISES))
    other = case
    for disguise in np.array(DISGUISES)[chosen]:
        other = disguise(other, rng)
    return case, other


@dataclass(frozen=True)
class Typed:
    """Equations in x and t, for fields u and v, and the units in which they are written."""

    equations: tuple[str, ...]
    given: dict
    length: float = 1.0
    amplitude: float = 1.0
    rate: float = 1.0
    place: float = 0.0
    side: int = 1

    def model(self):
        length = self.side * self.length
        factors = {"": 1, "_t": 1 / self.rate, "_x": length, "_xx": length**2, "_xxx": length**3}
        texts = {f + d: f"{c / self.amplitude!r}*{f}{d}" for f in "uv" for d, c in factors.items()}
        texts["x"] = f"(x - {self.place * self.length!r})/({length!r})"
        return sw.Model(equations=[put(text, texts, texts.values()) for text in self.equations])

    def outcome(self):
        intensity, speed = self.amplitude**2, self.side * self.length * self.rate
        units = {
            "kappa": self.rate,
            "N0": intensity * self.length,
            "background": intensity,
            "velocity": speed,
        }
        given = {name: scaled(value, units[name]) for name, value in self.given.items()}
        try:
            one = sw.screen(sw.solve(self.model(), **given))
        except sw.SolveError as error:
            return (error.status, ""), np.zeros(3)
        numbers = one.kappa / self.rate, one.N / units["N0"], one.growth_rate / self.rate
        return (one.status.item(), one.stability.item()), np.nan_to_num(np.array(numbers, float))


def scaled(value, unit):
    return {field: x * unit for field, x in value.items()} if isinstance(value, dict) else value * unit


def drawn_typed(seed):
    """Twelve kinds: several fields, backgrounds, and gain and loss."""
    rng = np.random.default_rng(seed)

    def real(low, high):
        return round(float(rng.uniform(low, high)), 2)

    def pair(text):
        return text, put(text, ["u", "v", "u_t", "u_xx"], ["v", "u", "v_t", "v_xx"])

    cross, W = real(0.5, 0.8), real(0.2, 0.6)
    well = f"{real(1, 3)}*exp(-x^2) + {real(0, 0.3)}*tanh(x)"
    comb = f"u_t = -(1 + {real(4.5, 5.5)}*i)*u + i*u_xx + i*|u|^2*u + {real(2.3, 3.2)}"
    kinds = [
        (pair(f"i*u_t + u_xx + (|u|^2 + {cross}*|v|^2)*u = 0"), {"kappa": {"u": 1, "v": real(0.8, 1)}}),
        (pair("i*u_t + u_xx/2 + |u|^2*u + v = 0"), {"kappa": real(1.2, 2.5)}),
        (
            ("i*u_t + u_xx - u + conj(u)*v = 0", f"2*i*v_t + v_xx - {real(0.1, 2)}*v + u^2/2 = 0"),
            {"kappa": 0},
        ),
        (
            pair(f"i*u_t = -u_xx/2 + (x^2/2 + {real(2, 20)}*(|u|^2 + {cross}*|v|^2))*u"),
            {"N0": {"u": 1, "v": real(0.2, 2)}},
        ),
        (pair(f"i*u_t + u_xx + ({well} + |u|^2 + {cross}*|v|^2)*u = 0"), {"N0": {"u": 1, "v": real(0.2, 2)}}),
        (("i*u_t + u_xx + i*|u|^2*u_x = 0",), {"kappa": 1, "velocity": real(-1, 1)}),
        (("i*u_t + u_xx/2 - |u|^2*u = 0",), {"background": 1, "velocity": real(-0.8, 0.8)}),
        ((f"i*u_t + u_xx + (1 - |u|^2)*(3*|u|^2 - {real(1.5, 2.5)})*u = 0",), {"background": 1}),
        ((f"i*u_t + u_xx/2 - ({real(0.1, 0.6)}*exp(-x^2) + |u|^2)*u = 0",), {"background": 1}),
        ((f"{comb} + {real(0, 0.03)}*u_xxx",), {}),
        ((f"u_t = -0.5*u + (0.5 + i/2)*u_xx + ({real(2.4, 2.7)} + i)*|u|^2*u - |u|^4*u",), {}),
        ((f"i*u_t + u_xx + (sech(x)^2 + {W}*i*sech(x)*tanh(x) + |u|^2)*u = 0",), {"kappa": real(0.8, 1.5)}),
    ]
    case = Typed(*kinds[seed % len(kinds)])
    length, amplitude, rate = (float(f"{10**power:.3g}") for power in rng.uniform([-15, -5, -9], [6, 5, 9]))
    place, side = float(f"{10 ** rng.uniform(0, 3):.4g}"), int(rng.choice([-1, 1]))
    return case, replace(case, length=length, amplitude=amplitude, rate=rate, place=place, side=side)


def check(cases):
    """The status and the verdict that a model and its disguise share."""
    (verdict, numbers), (disguised, found) = (case.outcome() for case in cases)
    assert verdict[0] == "ok"
    assert disguised == verdict
    assert found[:2] == pytest.approx(numbers[:2], rel=1e-6, abs=1e-6)
    assert found[2] == pytest.approx(numbers[2], rel=1e-3, abs=1e-7)
    return verdict


def seeds(count, quick):
    return [seed if seed in quick else pytest.param(seed, marks=pytest.mark.slow) for seed in range(count)]


@pytest.mark.parametrize("seed", [*seeds(60, quick=range(9)), 262])
def test_a_disguise_changes_nothing(seed):
    check(drawn(seed))


@pytest.mark.parametrize("seed", [*seeds(24, quick=(0, 6, 10)), 101])
def test_nor_does_it_change_a_typed_system(seed):
    check(drawn_typed(seed))


if __name__ == "__main__":
    counts, draw = Counter(), drawn_typed if "typed" in sys.argv else drawn
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        try:
            counts[check(draw(seed))] += 1
        except Exception as error:
            counts["failed"] += 1
            print(seed, repr(error), draw(seed)[1], flush=True)
    print(dict(counts))
