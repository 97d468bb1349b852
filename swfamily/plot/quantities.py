"""How a figure names and scales each quantity.

The later of these wins: the package's symbol, or the letter of a typed equation; what follows from a related
quantity, as the unit of a width does from that of ξ; a variable's `long_name` and `units`; `set_units`;
`with_units`.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

import xarray as xr

from ..errors import InputError
from ..model.model import Model
from ..results import units as stored
from ..results.context import recorded
from ..results.variables import OF_ONE_FIELD, is_standard
from . import typesetting
from .typesetting import number, symbol

# Moduli are written with ∣ (U+2223) throughout: in this font the plain bar is short and reads as an l.
SYMBOLS = {
    "growth_rate": r"growth rate, $\mathrm{Re}\,\lambda$",
    "frequency": r"frequency, $∣\mathrm{Im}\,\lambda∣$",
    "rms_width": "rms width",
    "fwhm": "FWHM",
    "azimuthal_order": "azimuthal order",
    "k_center": r"$\langle k\rangle$",
    "morse_index": "Morse index",
    "krein_index": "Krein index",
    "phase_jump": "phase jump",
    "background": "background intensity",
}

# Quantities whose unit is a product of powers of others.
DIMENSIONS: dict[str, dict[str, int]] = {
    **{name: {"xi": 1} for name in ("xi1", "xi2", "xi3", "r", "rms_width", "fwhm")},
    **{name: {"xi": -1} for name in ("k", "k1", "k_center")},
    **{name: {"eta": -1} for name in ("kappa", "growth_rate", "frequency")},
    **{name: {"N": 1, "eta": -1} for name in ("H", "E")},
    "P": {"N": 1, "xi": -1},
    "velocity": {"xi": 1, "eta": -1},
    "psi": {"U": 1},
    "I": {"U": 2},
    "background": {"I": 1},
}

_session: stored.Units = {}


class Quantity(NamedTuple):
    """Calling it turns values of a result into those that a figure shows."""

    name: str
    unit: str = ""
    scale: float = 1.0
    offset: float = 0.0
    chosen: bool = False
    """Whether the user said anything of it."""

    def __call__(self, values: Any) -> Any:
        return values if (self.scale, self.offset) == (1, 0) else self.scale * values + self.offset

    @property
    def label(self) -> str:
        return self.labelled(self.name)

    def labelled(self, name: str) -> str:
        """The label of something else in this unit."""
        return typesetting.wrapped(f"{name} ({typesetting.unit(self.unit)})" if self.unit else name)

    def limits(self, ends: tuple[float, float]) -> list[float]:
        return sorted(self(end) for end in ends)

    def equals(self, value: Any, digits: int = 4) -> str:
        """As in "κ = 0.5". The value may be a label, as after `xr.concat`."""
        if not isinstance(value, int | float):
            return f"{self.name} = {typesetting.text(value)}"
        return f"{self.name} = {number(self(value), digits)} {typesetting.unit(self.unit)}".rstrip()


def set_units(units: Mapping[str, Any] | None = None, /, **quantities: Any) -> AbstractContextManager[None]:
    """Name and scale quantities in every figure from now on, or within a ``with`` block.

    Each call replaces the one before it, so ``set_units()`` returns to the package's symbols. Related
    quantities follow: widths and wavenumbers from ``xi``, rates from ``eta``, ``N0`` from ``N``.

    Parameters
    ----------
    units : dict, optional
        The same as the keywords, for names that cannot be keywords.
    **quantities : str, tuple or dict
        For a variable or a parameter: its name, ``(name, unit, scale)``, or a dict with any of ``name``,
        ``unit``, ``scale`` and ``offset``. A figure shows scale × value + offset. ``I`` is the intensity.

    Returns
    -------
    context manager
        Leaving it restores the earlier choice. It need not be used.

    See Also
    --------
    with_units : The same for one result, which keeps the choice in its file.

    Examples
    --------
    >>> import swfamily as sw
    >>> one = sw.solve(sw.Model(L="-1e-26*k^2", F="1e-3*I"), kappa=0.01)
    >>> with sw.plot.set_units(xi=("time", "ps", 1e12), I=("power", "W")):
    ...     figure = sw.plot.profiles(one)
    >>> figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()
    ('time (ps)', 'power (W)')
    """
    chosen, earlier = _checked(units, quantities), dict(_session)
    _session.clear()
    _session.update(chosen)
    return _restoring(earlier)


@contextmanager
def _restoring(earlier: stored.Units) -> Iterator[None]:
    try:
        yield
    finally:
        _session.clear()
        _session.update(earlier)


def with_units(
    result: xr.Dataset, units: Mapping[str, Any] | None = None, /, **quantities: Any
) -> xr.Dataset:
    """A result whose figures name and scale its quantities as given, also after it is saved and loaded.

    Parameters
    ----------
    result : xarray.Dataset
        Any result.
    units : dict, optional
        The same as the keywords, for names that cannot be keywords.
    **quantities : str, tuple or dict
        As in `set_units`.

    Returns
    -------
    xarray.Dataset
        The same numbers, with the choice in an attribute.

    Examples
    --------
    >>> import swfamily as sw
    >>> trap = sw.Model(L="-k^2/2", F="-x^2/2 - I")
    >>> family = sw.sweep(trap, sw.Grid(8, 64), along={"N0": [1, 2, 3]})
    >>> family = sw.plot.with_units(family, kappa={"name": "mu", "scale": -1}, N="atoms")
    >>> sw.plot.family(family, "kappa").axes[0].get_xlabel()
    'atoms'
    """
    if not isinstance(result, xr.Dataset):
        raise InputError(f"with_units takes a result (an xarray.Dataset), not {type(result).__name__}.")
    params = recorded(result, "model").get("params", ()) if "model" in result.attrs else ()
    names = [*map(str, result.variables), *params, *letters(result).values()]
    return stored.with_units(result, _checked(units, quantities, names))


def _checked(units: Any, quantities: dict[str, Any], names: list[str] | None = None) -> stored.Units:
    return stored.checked_units({} if units is None else units, names) | stored.checked_units(
        quantities, names
    )


def quantity(result: xr.Dataset, name: str) -> Quantity:
    """How a figure of this result shows the quantity `name`."""
    shown = _unchosen(result, name)
    for choice in _choices(result, name):
        if "scale" in choice and "unit" not in choice and abs(choice["scale"]) != abs(shown.scale):
            shown = shown._replace(unit="")  # it was the unit of other numbers
        if "unit" in choice and "scale" not in choice:
            shown = shown._replace(scale=1.0, offset=0.0)
        shown = shown._replace(chosen=True, **{part: choice[part] for part in choice if part != "name"})
        if choice.get("name"):
            shown = shown._replace(name=typesetting.chosen_name(choice["name"]))
    return shown


def _choices(result: xr.Dataset, name: str) -> Iterator[dict[str, Any]]:
    attrs = result[name].attrs if name in result.variables else {}
    if "long_name" in attrs and not is_standard(name, str(attrs["long_name"])):
        yield {"name": str(attrs["long_name"])}
    if attrs.get("units"):
        yield {"unit": str(attrs["units"])}
    spelled = letters(result)
    usual = {"xi": "x", "xi1": "x", "xi2": "y", "xi3": "z"}
    letter = spelled.get(name) if spelled else usual.get(name)
    for units in (_session, stored.units_of(result)):
        yield from (units[key] for key in (letter, name) if key in units)


def _unchosen(result: xr.Dataset, name: str) -> Quantity:
    """A quantity of which the user said nothing, though perhaps of those that it derives from."""
    if name == "N0" and (N := quantity(result, "N")).chosen:
        return N
    if name == "peak":
        U = quantity(result, "psi" if "psi" in result else "U")
        return U._replace(name=f"max {modulus(U.name)}", scale=abs(U.scale), offset=0.0)
    if name == "dN_dkappa":
        N, kappa = quantity(result, "N"), quantity(result, "kappa")
        ratio = _product([(N, 1), (kappa, -1)])
        return ratio._replace(name=f"d{_bracketed(N.name)}/d{_bracketed(kappa.name)}")
    if (match := OF_ONE_FIELD.fullmatch(name)) and match[2] in fields(result):
        whole = quantity(result, match[1])
        if match[1] == "peak" and not whole.chosen:
            return whole._replace(name=f"max {modulus(symbol(match[2]))}")
        return whole._replace(name=_indexed(whole.name, match[2]))
    own = SYMBOLS.get(name) or symbol(_spelling(result, name))
    factors = [(quantity(result, other), power) for other, power in DIMENSIONS.get(name, {}).items()]
    if factors and all(factor.unit for factor, _ in factors):  # only a unit tells the reader of a scale
        product = _product(factors)
        return product._replace(name=own, scale=abs(product.scale))
    return Quantity(own)


def _spelling(result: xr.Dataset, name: str) -> str:
    spelled = letters(result)
    if name in ("U", "psi") and len(names := fields(result)) == 1:
        return names[0]
    return spelled.get(name, name)


def _product(factors: list[tuple[Quantity, int]]) -> Quantity:
    scale, above, below = 1.0, list[str](), list[str]()
    for factor, power in factors:
        scale *= factor.scale**power
        if factor.unit:
            unit = factor.unit
            if re.fullmatch(r"1/[^\W\d]+", unit):
                unit, power = unit[2:], -power
            if (power != 1 or len(factors) > 1) and not unit.isalpha():
                unit = f"({unit})"
            (above if power > 0 else below).append(unit if abs(power) == 1 else f"{unit}^{abs(power)}")
    return Quantity("", "/".join([" ".join(above) or "1", *below]) if above or below else "", scale)


def _bracketed(name: str) -> str:
    return name if re.fullmatch(r"\$[^$/ ]+\$", name) else f"({name})"


def _indexed(name: str, field: str) -> str:
    index = symbol(field)
    index = index[1:-1] if index.startswith("$") else rf"\mathrm{{{field.replace('_', ',')}}}"
    if re.fullmatch(r"\$\\?\w+\$", name) and "_" not in name:
        return f"${name[1:-1]}_{{{index}}}$"
    return f"$N_{{0,{index}}}$" if name == symbol("N0") else f"{name} of {symbol(field)}"


def modulus(name: str, power: int = 1) -> str:
    """|u| or |u|², and of a list of fields that of each."""
    each = (f"$∣${one}$∣{'^2' if power == 2 else ''}$" for one in re.split(r"(?<=\$), (?=\$)", name))
    return ", ".join(each).replace("$$", "")


def amplitude(result: xr.Dataset, field: xr.DataArray) -> Quantity:
    """U or ψ, or the one of several fields that was selected."""
    whole = quantity(result, str(field.name))
    if "field" in field.coords and not field["field"].ndim:
        return whole._replace(name=symbol(field["field"].item()), offset=0.0)
    if "field" in field.dims and not whole.chosen:
        return whole._replace(name=", ".join(map(symbol, field["field"].values)))
    return whole._replace(offset=0.0)


def intensity(result: xr.Dataset, field: xr.DataArray) -> Quantity:
    """The square of the modulus of `amplitude`."""
    U, I = amplitude(result, field), quantity(result, "I")
    if not I.chosen:
        return _product([(U, 2)])._replace(name=modulus(U.name, 2))
    if I.name == symbol("I"):
        return I._replace(name=modulus(U.name, 2))
    return I._replace(name=f"{I.name} of {U.name}") if "field" in field.coords else I


def letters(result: xr.Dataset) -> Mapping[str, str]:
    """The letters of a typed equation for ξ and η. A model of L and F has none of its own."""
    model = _typed(result)
    return model.letters if model else {}


def fields(result: xr.Dataset) -> list[str]:
    """The names of a typed equation's fields."""
    model = _typed(result)
    if model:
        return list(model.fields)
    return [str(name) for name in result["field"].values.flat] if "field" in result.coords else []


def _typed(result: xr.Dataset) -> Any:
    return _typed_model(result.attrs["model"]) if isinstance(result.attrs.get("model"), str) else None


@lru_cache(maxsize=4)
def _typed_model(record: str) -> Model | None:
    described = recorded(xr.Dataset(attrs={"model": record}), "model")
    return Model.from_dict(described) if described.get("equations") else None
