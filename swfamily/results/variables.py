"""What each variable of a result means."""

LONG_NAMES = {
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
    "segment": "number of the family within the sweep, -1 where there is none",
    "convergence": "accuracy at each step of the solver",
    "iteration": "step of the solver",
    "xi": "transverse coordinate",
    "xi1": "first transverse coordinate",
    "xi2": "second transverse coordinate",
    "xi3": "third transverse coordinate",
    "r": "radius",
}


def described(name: str) -> dict[str, str]:
    """The attributes of a variable. Any name without an entry is a parameter of the model."""
    return {"long_name": LONG_NAMES.get(name, f"model parameter {name}")}
