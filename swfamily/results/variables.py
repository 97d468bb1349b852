"""What each variable of a result means. This is the one home of the `long_name` attributes."""

import re

SPACE_DIMS = ("xi", "xi1", "xi2", "xi3", "r")

_SOLITONS = {
    "U": "soliton profile",
    "kappa": "propagation constant",
    "N0": "prescribed norm",
    "N": "norm, the integral of |U|^2",
    "H": "integral of U* L U + F |U|^2, equal to kappa N",
    "E": "conserved energy, the integral of U* L U + G",
    "peak": "maximum of |U|",
    "rms_width": "standard deviation of |U|^2",
    "fwhm": "full width at half maximum of |U|^2",
    "k_center": "mean wavenumber",
    "residual": "relative residual of the equation",
    "iterations": "solver iterations",
    "status": "ok, box_too_small, under_resolved, no_solution or not_converged",
    "reason": "why the status is not ok",
    "convergence": "accuracy at each step of the solver",
    "iteration": "step of the solver",
    "xi": "transverse coordinate",
    "xi1": "first transverse coordinate",
    "xi2": "second transverse coordinate",
    "xi3": "third transverse coordinate",
    "r": "radius",
}
_OF_SOME_MODELS = {
    "P": "momentum",
    "velocity": "velocity of the soliton",
    "background": "intensity far from the soliton",
    "phase_jump": "change of the phase across the soliton",
    "field": "name of the field",
}
_FAMILIES = {
    "segment": "number of the family within the sweep, -1 where there is none",
    "point": "number of the point, in order along each branch",
    "branch": "number of the branch, 0 for the first",
    "parent": "number of the branch that this one leaves, -1 for the first",
    "event": "fold, bifurcation, slope_zero, hopf, stability_change, or why the branch ends",
    "model_id": "checksum of the equation and the grid",
    "family_id": "label shared by the points of one family",
    "family_place": "place of the point in its family's own order",
    "verdict_changes": "changes of stability before this point in its family",
}
_VERDICTS = {
    "dN_dkappa": "exact derivative of N with respect to kappa",
    "morse_index": "negative eigenvalues of the Hessian, -1 if unknown",
    "krein_index": "real pairs + 2 complex quartets + 2 imaginary pairs of negative energy, -1 if unknown",
    "growth_rate": "largest real part of an eigenvalue",
    "stability": "stable, unstable, marginal or unknown",
    "instability": "what grows fastest: slope, drift, symmetry_breaking, oscillatory or background",
    "frequency": "imaginary part of the eigenvalue that grows fastest",
    "azimuthal_order": "azimuthal order of the mode that grows fastest, -1 if there is none",
    "internal_frequency": "frequency of an internal mode",
    "continuum_edge": "least frequency of the continuous spectrum",
    "onset_low": "lower end of the interval in which the stability changes",
    "onset_high": "upper end of the interval in which the stability changes",
}
LONG_NAMES = _SOLITONS | _FAMILIES | _VERDICTS  # no parameter of these names can be stepped
ADDED_LATER = (*_FAMILIES, *_VERDICTS)  # to the variables that describe one soliton

# The variables of other verbs, and the names that mean something else in their results.
_OF_VERB = {
    "spectrum": {
        "eigenvalue": "eigenvalue: a perturbation goes as exp(eigenvalue eta)",
        "kind": "unstable, symmetry, marginal, internal, embedded or damped",
        "essential": "eigenvalue of a plane wave far from the soliton",
        "complete": "false if a mode may be missing",
        "krein_sign": "sign of the mode's energy, 0 unless the eigenvalue is imaginary",
        "mode_u": "the real part of the perturbation is Re(mode_u exp(eigenvalue eta))",
        "mode_v": "the imaginary part of the perturbation is Re(mode_v exp(eigenvalue eta))",
        "azimuthal_order": "azimuthal order of the mode",
        "azimuthal_sense": "the mode goes as exp(i azimuthal_sense azimuthal_order theta)",
        "multiplicity": "number of modes that are turned copies of this one",
        "mode": "number of the mode",
    },
    "boundary": {
        "border": "fold, bifurcation, slope_zero, hopf, oscillatory or background",
        "event": "cusp, turning_point, or why the border ends",
        "frequency": "frequency of the mode that starts to grow on the border",
    },
    "propagate": {
        "eta": "propagation distance",
        "psi": "field",
        "N": "norm: integral of |psi|^2",
        "E": "conserved energy",
        "peak": "largest |psi|",
        "N_drift": "largest change of N, relative to its first value",
        "E_drift": "largest change of E, relative to the size of its terms",
        "steps": "number of steps taken",
        "status": "ok, box_too_small or under_resolved",
        "reason": "what went wrong, and the remedy",
    },
}
_IN_FORMAT_1 = (
    "position",
    "what happens at this point",
    "fold, bifurcation, slope_zero, or why the branch ends",
    "what grows fastest: slope, drift, symmetry_breaking or oscillatory",
)
OF_ONE_FIELD = re.compile(r"(kappa|N0|N|background|phase_jump|peak|rms_width|fwhm|k_center)_(.+)")


def described(name: str, verb: str = "") -> dict[str, str]:
    """The attributes of a variable in the result of a verb. Any other name is a parameter of the model."""
    known = LONG_NAMES | _OF_SOME_MODELS | _OF_VERB.get(verb, {})
    if name in known:
        return {"long_name": known[name]}
    if name.startswith("given_"):
        return {"long_name": f"{name.removeprefix('given_')} at which the point was computed"}
    if match := OF_ONE_FIELD.fullmatch(name):
        return {"long_name": f"{known[match[1]]}, of the field {match[2]}"}
    return {"long_name": f"model parameter {name}"}


def is_standard(name: str, long_name: object) -> bool:
    """Whether a `long_name` is the package's, and not one that the user has set."""
    ours = [described(name, verb)["long_name"] for verb in ("", *_OF_VERB)]
    return str(long_name) in (name, f"model parameter {name}", *ours, *LONG_NAMES.values(), *_IN_FORMAT_1)
