"""What a result records of a system's states.

    N = Σ n_j ∫ |U_j|²        P = Σ w_j Im ∫ U_j* ∂U_j/∂ξ        H = −Σ w_j Re ∫ U_j* M_j(U)
    E = −2 Σ w_j Re ∫₀¹ ds ∫ U_j* M_j(sU),        so that w_j M_j = −δE/δU_j*

On a background each density loses its flat value. E also loses κN, and P loses I₀ times the phase jump, which
makes both finite and stationary (Kivshar and Luther-Davies, Phys. Rep. 298, 81, 1998).
"""

from functools import cache
from typing import Any

import numpy as np

from ...model.equations.terms import Fields, Rates, Terms
from ...space.grid import Array, intensity
from ...space.measures import measures
from ...space.space import Space
from ..protocols import Values
from .medium import Medium


def observe(space: Space, medium: Medium, U: Array, p: Values, B: Array) -> dict[str, Array]:
    """For a batch of stored states on the flat state B."""
    grid, roles, count = space.grid, medium.roles, len(U)
    fields, rates = space.split(U), medium.rates(p)
    level = np.zeros(len(B)) if grid.ring else np.nan_to_num(intensity(B + 0j))
    norms = np.array([grid.integrate(intensity(field) - I0) for field, I0 in zip(fields, level, strict=True)])
    if medium.lifted:
        norms[(medium.windings != 0) & (level > 0)] = -np.inf  # the tail of a vortex is −m²/r²
    weights = medium.structure.weights
    each: dict[str, Any] = {"kappa": [np.ravel(kappa) for kappa in rates.kappas], "N": norms}
    found: dict[str, Any] = {
        "kappa": each["kappa"][next(iter(np.flatnonzero(roles.phases.round(9).any(axis=0))), 0)],
        "N": roles.norm_weights(weights) @ norms,
        **_energies(space, medium, fields, rates, B * (level > 0), norms),
        **measures(space, U, np.nan_to_num(intensity(B + 0j))),
    }
    if grid.directions:
        found["velocity"] = p.get("velocity", 0.0)
        found["P"] = _momentum(space, medium, fields, level) if roles.conservative else np.nan
    if roles.backgrounds or medium.structure.driven:
        each["background"] = intensity(B + 0j)
    if roles.jumps:
        each["phase_jump"] = _wrapped(medium.jumps)
        found["k_center"] = np.nan
    for name in each.keys() & {"background", "phase_jump"}:
        found[name] = each[name][np.argmax(level > 0)]
    if len(fields) > 1:
        for j, field in enumerate(space.fields):
            own = measures(Space(medium.frame.basis(medium.terms.units[j])), fields[j], level[j])
            each_of_one = {name: values[j] for name, values in each.items()}
            found |= {f"{name}_{field}": values for name, values in (each_of_one | own).items()}
            del found[f"k_center_{field}"]
    return {name: np.zeros(count) + values for name, values in found.items()}


def _wrapped(angle: Array) -> Array:
    """In [−π, π). A black soliton's jump is −π, the limit of those that move forwards."""
    return np.asarray((angle + np.pi + 1e-9) % (2 * np.pi) - np.pi - 1e-9)


def _momentum(space: Space, medium: Medium, fields: Array, level: Array) -> Array:
    if fields.dtype.kind == "f" and not medium.jumps.any():
        return np.zeros(1)  # a real field carries no current
    weights = medium.weights / medium.weights[0]
    terms = zip(weights, medium.terms.wavenumbers[0], fields, strict=True)
    current = np.sum([-w * (U.conj() * k(U)).real for w, k, U in terms], axis=0)
    return np.asarray(space.grid.integrate(current) - weights @ (level * _wrapped(medium.jumps)))


def _energies(
    space: Space, medium: Medium, fields: Array, rates: Rates, B: Array, norms: Array
) -> dict[str, Any]:
    if not medium.roles.conservative:
        return {"H": np.nan, "E": np.nan}
    if np.isinf(norms).any():
        return {"H": np.nan, "E": -np.inf * medium.structure.signs[0]}
    weights = medium.weights / medium.weights[0]
    H, E = _densities(medium.terms, list(fields), weights)
    if B.any():
        flat_H, flat_E = _densities(medium.flat_terms, list(B[:, None]), weights)
        H, E = H - flat_H, E - flat_E
    H, E = space.grid.integrate(H), space.grid.integrate(E)
    if medium.intensities:
        E = E - (weights * medium.background[1]) @ norms
    return {"H": H, "E": np.nan if medium.structure.weights is None else E}


def _densities(terms: Terms, U: Fields, weights: Array) -> tuple[Array, Array]:
    """Those of H and E."""

    def paired(image: Fields) -> Any:
        return -sum(w * (field.conj() * part).real for w, field, part in zip(weights, U, image, strict=True))

    linear = paired(terms.linear(U, Rates([0.0] * len(U))))
    nodes, shares = _quadrature(terms.program.degree)
    rest = sum(
        2 * share * paired(terms.rest([s * f for f in U])) for s, share in zip(nodes, shares, strict=True)
    )
    return linear + paired(terms.rest(U)), linear + rest


@cache
def _quadrature(degree: int | None) -> tuple[Array, Array]:
    """Gauss's rule on [0, 1]. For terms that are no polynomial, on panels that shrink towards 0."""
    x, w = np.polynomial.legendre.leggauss(12 if degree is None else degree // 2 + 1)
    ends = np.array([0.0, 1.0]) if degree is not None else np.r_[0, 3.0 ** np.arange(-7, 1)]
    halves = np.diff(ends)[:, None] / 2
    return (ends[:-1, None] + halves * (x + 1)).ravel(), (halves * w).ravel()
