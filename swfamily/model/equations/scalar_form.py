"""Between the two ways to give one field: an equation, and L with F.

i ∂ψ/∂η = M = −L(k) ψ − F(|ψ|², Ic, ξ) ψ,      Ic = kernel(k) |ψ|²
"""

from collections.abc import Collection
from typing import NamedTuple

from ...errors import InputError
from ..expressions import Expression, tree
from ..expressions.functions import INTENSITY
from ..expressions.tree import Node
from ..functions import PythonResponse, UserFunction
from . import algebra
from .algebra import Equations
from .program import POSITIONS

Term = Expression | UserFunction
_I = tree.name("I")


class ScalarForm(NamedTuple):
    L: Node
    F: Node
    kernel: Node | None


def scalar_form(equations: Equations, tables: Collection[str]) -> ScalarForm | None:
    """L, F and the kernel, if the equation is one field with a real L and a real F."""
    if len(equations.fields) > 1:
        return None
    (field,), kernels = equations.fields, set[Node]()
    u = tree.name(field)
    dispersion, response = [], []
    for term in algebra.expand(_in_intensities(tree.negate(equations.right_sides[0]), u, kernels)):
        fields = [factor for factor in algebra.factors(term) if algebra.has_field(factor, [field])]
        rest = tree.multiply(*(factor for factor in algebra.factors(term) if factor not in fields))
        if len(fields) == 1 and fields[0].op == "op" and fields[0].args == (u,):
            if tree.names(rest) & {*POSITIONS, *tables, "I", "Ic"}:
                return None
            dispersion += algebra.expand(tree.multiply(rest, fields[0].value))
        elif (pairs := _pairs(fields, field)) is not None:
            response.append(tree.multiply(rest, tree.power(_I, tree.number(pairs))))
        else:
            return None
    form = ScalarForm(tree.add(*dispersion), tree.add(*response), next(iter(kernels), None))
    symbols = tree.add(form.L, *kernels)
    if len(kernels) > 1 or algebra.is_complex(tree.add(symbols, form.F)) or tree.names(symbols) & {*tables}:
        return None
    if not (dispersion and tree.names(form.F) & {"I", "Ic"}):
        return None
    if len(equations.transverse) != 1 or equations.any_dimension:
        return form
    names = {"k1": tree.name("k"), "xi1": tree.name("xi")}
    L, F = (tree.substitute(part, names) for part in form[:2])
    return ScalarForm(L, F, form.kernel and tree.substitute(form.kernel, names))


def _in_intensities(node: Node, u: Node, kernels: set[Node]) -> Node:
    """The tree with I for |u|², and Ic for a filtered I. The filters join `kernels`."""
    if node.op == INTENSITY and node.args[0].op == "name":
        return _I
    node = tree.rebuilt(node, [_in_intensities(arg, u, kernels) for arg in node.args])
    if node.op == "op" and node.args == (_I,):
        kernels.add(node.value)
        return tree.name("Ic")
    if node.op == "op" and node.args != (u,):
        return algebra.apply(node.value, u)._replace(op="other")  # no term of L or F
    return node


def _pairs(factors: list[Node], field: str) -> float | None:
    """n, if the factors make u (u u*)ⁿ."""
    powers = {field: 0.0, field + "*": 0.0}
    for factor in factors:
        base, exponent = factor.args if factor.op == "power" else (factor, tree.ONE)
        if base.op != "name" or (n := tree.scalar(exponent)) is None:
            return None
        powers[base.value] += n
    return powers[field + "*"] if powers[field] == powers[field + "*"] + 1 else None


def as_equations(L: Term, F: Term, kernel: Term | None) -> Equations:
    """The equation of L and F. A Python function of k stands in it as the name "#L" or "#kernel"."""
    u, I = tree.name("U"), algebra.intensity(tree.name("U"), ["U"])
    names = {"xi": "xi1", "x": "xi1", "y": "xi2", "z": "xi3"}
    replacements = {name: tree.name(axis) for name, axis in names.items()} | {"I": I}
    if kernel is not None:
        replacements["Ic"] = algebra.apply(_symbol(kernel, "#kernel"), I)
    if isinstance(F, Expression):
        response = algebra.renamed(F.root, replacements)
    elif kernel is not None:
        raise InputError("With a velocity, a background or a ring, write an F that uses Ic as a formula.")
    else:
        response = Node("python", (I,), PythonResponse(F))
    side = tree.add(algebra.apply(_symbol(L, "#L"), u), tree.multiply(response, u))
    return Equations(("U",), (tree.negate(side),))


def _symbol(term: Term, name: str) -> Node:
    return term.root if isinstance(term, Expression) else tree.name(name)
