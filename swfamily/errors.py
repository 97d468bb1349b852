"""The exceptions and the warning that users can catch."""


class InputError(ValueError):
    """The input is at fault. The message names the cause and the remedy."""


class SolveError(RuntimeError):
    """There is no solution to return.

    `status` is `no_solution` after a proof or a located end of the family, and otherwise `not_converged`.
    `reason` is the message without the point that it names.
    """

    def __init__(self, message: str, status: str = "not_converged", reason: str | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.reason = message.rstrip(".") if reason is None else reason

    @classmethod
    def at(cls, place: object, reason: str, status: str = "not_converged") -> "SolveError":
        """The error for one point, such as "kappa = 1"."""
        verdict = "No soliton" if status == "no_solution" else "No soliton found"
        return cls(f"{verdict} at {place}: {reason}.", status, reason)


class SolitonWarning(UserWarning):
    """A result was returned, but some of it is not what was asked for."""
