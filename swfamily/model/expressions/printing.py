"""A tree as text that the parser reads back."""

from .tree import Node, add, multiply, name, negate, number, power, scalar

_SUM, _PRODUCT, _POWER, _ATOM = range(4)  # from the loosest binding to the tightest


def written(node: Node, within: int = _SUM) -> str:
    """In brackets, if it binds less tightly than its place asks."""
    text, binding = _text(_with_i(node))
    return text if binding >= within else f"({text})"


def _text(node: Node) -> tuple[str, int]:
    if _is_negative(node):
        return "-" + written(negate(node), _PRODUCT), _SUM
    if node.op == "number" and isinstance(node.value, complex):
        return _text(add(number(node.value.real), _with_i(number(node.value.imag * 1j))))
    if node.op == "number":
        return f"{node.value:.15g}", _ATOM
    if node.op == "name":
        return node.value, _ATOM
    if node.op == "sum":
        later = [_later_term(_with_i(term)) for term in node.args[1:]]
        return " ".join([written(node.args[0]), *later]), _SUM
    if node.op == "product" or _is_reciprocal(node):
        return _fraction(node.args if node.op == "product" else (node,)), _PRODUCT
    if node.op == "power":
        return "^".join(written(arg, _ATOM) for arg in node.args), _POWER
    if not node.op.isidentifier():
        return "(" + f" {node.op} ".join(map(written, node.args)) + ")", _ATOM
    return f"{node.op}({', '.join(map(written, node.args))})", _ATOM


def _with_i(node: Node) -> Node:
    """An imaginary factor as a real one times the name i."""
    first, *others = node.args if node.op == "product" else (node,)
    if first.op == "number" and isinstance(first.value, complex) and not first.value.real:
        return multiply(number(first.value.imag), name("i"), *others)
    return node


def _fraction(factors: tuple[Node, ...]) -> str:
    above = [factor for factor in factors if not _is_reciprocal(factor)] or [multiply()]
    below = [power(factor.args[0], negate(factor.args[1])) for factor in factors if _is_reciprocal(factor)]
    return "/".join(["*".join(written(f, _POWER) for f in above), *(written(f, _POWER) for f in below)])


def _is_negative(node: Node) -> bool:
    return (scalar(node.args[0] if node.op == "product" else node) or 0) < 0


def _is_reciprocal(node: Node) -> bool:
    return node.op == "power" and (scalar(node.args[1]) or 0) < 0


def _later_term(node: Node) -> str:
    return f"- {written(negate(node), _PRODUCT)}" if _is_negative(node) else f"+ {written(node)}"
