"""The exceptions and the warning that users can catch."""


class InputError(ValueError):
    """The input is at fault. The message names the cause and the remedy."""


class SolveError(RuntimeError):
    """There is no solution to return. `status` is `no_solution` or `not_converged`."""

    def __init__(self, message: str, status: str = "not_converged") -> None:
        super().__init__(message)
        self.status = status


class SolitonWarning(UserWarning):
    """A result was returned, but some of it is not what was asked for."""
