"""The likely mend for a name that a formula may not use."""

import difflib
import re
from collections.abc import Collection

from .functions import CONSTANTS, FUNCTIONS, function_name

_WAVENUMBER = re.compile(r"k[123xyz]?")
_POSITION = re.compile(r"xi[123]?|[xyzr]")
_FIELD = ("U", "u", "psi", "Psi")


def unknown_function(name: str, variables: Collection[str]) -> str:
    known = [key for key in FUNCTIONS if key.isidentifier()]
    if name == "pow":
        return 'unknown function "pow". Write x^y.'
    if product := _as_product(name, [*variables, *CONSTANTS, *known]):
        return f'unknown function "{name}". Did you mean {product}(...)?'
    if close := difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.7):
        return f'unknown function "{name}". Did you mean "{close[0]}"?'
    return f'unknown function "{name}". The functions are {", ".join(known)}.'


def unknown_name(name: str, variables: Collection[str], what: str) -> str:
    if function_name(name):
        return f'"{name}" is a function. Put its argument in brackets: {name}(...).'
    if misplaced := _misplaced(name, variables, what):
        return misplaced
    known = [*variables, *CONSTANTS]
    close = [v for v in variables if v.lower().replace("_", "") == name.lower().replace("_", "")]
    if not close and (product := _as_product(name, known)):
        return f'unknown name "{name}". Did you mean {product}? If it is a parameter, give it in params.'
    if close := close or difflib.get_close_matches(name, known, n=1, cutoff=0.7):
        return f'unknown name "{name}". Did you mean "{close[0]}"? If it is a parameter, give it in params.'
    return f'unknown name "{name}". Give its value in params, or use one of: {", ".join(sorted(variables))}.'


def _misplaced(name: str, variables: Collection[str], what: str) -> str | None:
    """A name that has a meaning, but not in this formula."""
    if what == "guess" and name in ("I", "j"):
        return f'a guess is a function of position, without "{name}". The imaginary unit is i or 1j.'
    if what in ("L", "kernel") and (name in ("I", "Ic") or _POSITION.fullmatch(name)):
        return f'{what} is a function of the wavenumber k alone. Terms with "{name}" belong in F.'
    if what in ("F", "guess") and _WAVENUMBER.fullmatch(name):
        return f'{what} cannot depend on the wavenumber "{name}". Dispersion belongs in L.'
    if what == "F" and name == "Ic":
        return '"Ic" is the intensity filtered by a kernel. Give the model one, as in kernel="1/(1 + k^2)".'
    if what == "F" and name in _FIELD and "I" in variables:
        return f"F depends on the field through its intensity alone. Write I for |{name}|^2."
    if what == "F" and name in ("kappa", "N0"):
        return f'"{name}" is not part of F in kappa U = L U + F U. Give it to solve or sweep instead.'
    return None


def _as_product(name: str, known: Collection[str]) -> str | None:
    """Two known names written with nothing between them, as in "gI"."""
    for first in known:
        if name.startswith(first) and name[len(first) :] in known:
            return f"{first}*{name[len(first) :]}"
    return None
