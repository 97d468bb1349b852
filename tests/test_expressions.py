"""Formulas: their values, their derivatives, the spellings accepted and the messages for mistakes."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swfamily import InputError
from swfamily.model.expressions import canonical, parse
from swfamily.model.expressions.functions import FUNCTIONS, ORDERED
from swfamily.model.expressions.parser import MAX_LENGTH, MAX_NESTING

VALUES = {"I": 0.7, "xi": -1.3, "g": 2.0, "lambda": 0.25, "gamma": 3.0, "beta2": -0.5, "mu": 1.5}


def value(text):
    return parse(text, VALUES, "F")(VALUES)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-xi^2", -1.69),
        ("-xi**2/2", -0.845),
        ("2^3^2", 512),
        ("2^-g", 0.25),
        ("1/g/g*I", 0.175),
        ("1 - g - -I", -0.3),
        ("−ξ² + λ×γ·β₂", -1.69 - 0.375),
        ("µ + μ", 3.0),
        ("g⁻¹ + 1e−1", 0.6),
        ("cos(2*π)", 1.0),
        ("sech²(ξ) - 1/cosh(xi)^2 + sech^2(0)", 1.0),
        ("|xi|^3 + √g", 2.197 + math.sqrt(2)),
        ("np.exp(xi.^2) - Exp[xi^2] + ½", 0.5),
        ("log(e) + ln(e)", 2.0),
        ("(-2 < xi <= 0) + (xi > 0) + step(I)", 2.0),
        ("where(xi > 0, g, max(I, mu))", 1.5),
        ("\ufeff I\u00a0+\n g", 2.7),
        ("abs(3 + 4j)", 5.0),
    ],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "what", "parts"),
    [
        ("2I", "F", ["character 2", "2*I"]),
        ("I - g I^2", "F", ["g*I"]),
        ("g(1 + I)", "F", ["g*("]),
        ("gI", "F", ["g*I"]),
        ("0,5*I", "F", ["0.5"]),
        ("sech(0,5*xi)", "F", ["0.5"]),
        ("gama*I", "F", ['"gamma"']),
        ("i^2", "F", ['"I"']),
        ("sehc(xi)", "F", ['"sech"']),
        ("k^2*I", "F", ["belongs in L"]),
        ("-k^2 + I", "L", ["character 8", "belong in F"]),
        ("|U|^2", "F", ["Write I"]),
        ("Ic", "F", ["kernel"]),
        ("(I + 1", "F", ["not closed"]),
        ("I + 1)", "F", ["closes nothing"]),
        ("I +", "F", ["the end"]),
        ("F = I", "F", ["right-hand side"]),
        ("sin^-1(I)", "F", ["ambiguous"]),
        ("9^9^9^9", "F", ["infinite"]),
        ("1e999*I", "F", ["infinite"]),
        ("sqrt(-1)*I", "F", ["not a real number"]),
        ("I/0", "F", ["divides by zero"]),
        ("besselj(g, xi)", "F", ["order"]),
        ("", "F", ["empty"]),
        ("I\x1b[2J", "F", ["\\x1b"]),
        ("__import__('os')", "F", ["no meaning"]),
        ("I.__class__", "F", ["no meaning"]),
        ("I+" * MAX_LENGTH + "I", "F", [str(MAX_LENGTH)]),
        ("(" * 500 + "I" + ")" * 500, "F", [str(MAX_NESTING)]),
        ("-" * 3000 + "I", "F", [str(MAX_NESTING)]),
    ],
    ids=lambda item: str(item)[:20],
)
def test_mistakes_name_the_place_and_the_mend(text, what, parts):
    with pytest.raises(InputError) as caught:
        parse(text, ["k"] if what == "L" else VALUES, what)
    assert all(part in str(caught.value) for part in [what, *parts]), caught.value


def test_names_have_one_spelling():
    spelled = [canonical(name) for name in ("κ", "β₂", "λ", "Ω_0", "ϵ", " N0 ")]
    assert spelled == ["kappa", "beta2", "lambda", "Omega_0", "epsilon", "N0"]
    for name in ("", "2g", "a b", "g²", "a/b"):
        with pytest.raises(InputError, match="not a name"):
            canonical(name)


def test_a_variable_shadows_a_constant_and_i_is_imaginary_only_in_a_guess():
    assert parse("e*step", ["e", "step"], "F")({"e": 2, "step": 3}) == 6
    assert parse("exp(i*xi)", ["xi"], "guess")({"xi": np.pi / 2}) == pytest.approx(1j)


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name.isidentifier()])
def test_each_derivative_matches_a_central_difference(name):
    arguments = ["0.4*I + 0.1", "0.9 - I^2", "I^3"][: len(FUNCTIONS[name].partials)]
    if name in ORDERED:
        arguments[0] = "2"
    formula = parse(f"{name}({'1 + I' if name == 'acosh' else ', '.join(arguments)})", ["I"], "F")
    I, h = np.array([0.3, 0.8]), 1e-6
    difference = (formula({"I": I + h}) - formula({"I": I - h})) / (2 * h)
    np.testing.assert_allclose(formula.derivative("I")({"I": I}), difference, rtol=1e-7, atol=1e-9)


def test_far_tails_and_zero_intensity_stay_finite():
    far = {"xi": np.array([-1e4, 1e4]), "I": np.zeros(2), "g": 1.5}
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        for text in ("sech(xi)^2", "2/cosh(xi)^2"):
            assert not parse(text, far, "F").derivative("xi")(far).any()
        assert not parse("I^g", far, "F").derivative("g")(far).any()


def test_bind_fixes_variables_by_value():
    xi = np.linspace(-1, 1, 5)
    expected = 2 * np.cos(xi) + 3 * 2 * 0.5 - xi**2
    bound = parse("g*cos(xi) + 3*I*g - xi^2", VALUES, "F").bind({"g": 2, "xi": xi})
    xi[:] = 0
    assert bound.names == {"I"}
    np.testing.assert_allclose(pickle.loads(pickle.dumps(bound))({"I": 0.5}), expected)


def test_formulas_at_the_limits_can_be_differentiated_twice():
    nested = parse("sin(" * MAX_NESTING + "I" + ")" * MAX_NESTING, ["I"], "F")
    assert nested.derivative("I")({"I": 0.0}) == 1
    assert nested.derivative("I").derivative("I")({"I": 0.0}) == 0
    assert parse("*".join(["I"] * 100), ["I"], "F").derivative("I")({"I": 1.0}) == 100


def _combined(parts):
    """Pairs of a formula and a Python function of I that computes the same thing."""
    return st.one_of(
        st.builds(lambda a, b: (f"({a[0]} + {b[0]})", lambda I: a[1](I) + b[1](I)), parts, parts),
        st.builds(lambda a, b: (f"({a[0]} − {b[0]})", lambda I: a[1](I) - b[1](I)), parts, parts),
        st.builds(lambda a, b: (f"{a[0]}*{b[0]}", lambda I: a[1](I) * b[1](I)), parts, parts),
        st.builds(
            lambda a, b: (f"{a[0]}/(2+sin({b[0]}))", lambda I: a[1](I) / (2 + np.sin(b[1](I)))), parts, parts
        ),
        st.builds(lambda a: (f"(-({a[0]})²)", lambda I: -(a[1](I) ** 2)), parts),
        st.builds(lambda a: (f"(2 + cos({a[0]}))^-g", lambda I: (2 + np.cos(a[1](I))) ** -2.0), parts),
    )


LEAVES = st.sampled_from([("I", lambda I: I), ("ξ", lambda I: -1.3), ("1.5", lambda I: 1.5)])


@given(st.recursive(LEAVES, _combined, max_leaves=8))
def test_random_formulas_agree_with_python_and_with_a_complex_step(case):
    text, function = case
    formula = parse(text, VALUES, "F")
    bound = formula.bind({"xi": -1.3, "g": 2})
    for form in (formula, bound):
        assert form(VALUES) == pytest.approx(function(0.7), rel=1e-9, abs=1e-9)
        slope = np.imag(function(0.7 + 1e-30j)) / 1e-30
        assert form.derivative("I")(VALUES) == pytest.approx(slope, rel=1e-9, abs=1e-9)


PIECES = [*"I+-*/^()|,<²√ .09", "1j", "xi", "sin", "max(", "floor(", "1e308", "besselj("]


@settings(max_examples=400)
@given(st.text(max_size=20) | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_is_a_formula_or_a_printable_error(text):
    try:
        formula = parse(text, VALUES, "F")
    except InputError as error:
        assert str(error).isprintable()
    else:
        assert formula.names <= VALUES.keys()
