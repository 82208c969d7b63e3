"""A `KpdError` is one that a user can put right. Any other exception is a fault in kpd."""


class KpdError(Exception):
    """The data or the run failed a check, and the message names the cause. Exit status 1."""


class UsageError(KpdError):
    """The command or function was called wrongly. Exit status 2."""


def pass_on_interruption(error: Exception) -> None:
    """DuckDB swallows a Ctrl-C that comes during a query, and raises this in its place."""
    if isinstance(error, RuntimeError) and str(error) == "Query interrupted":
        raise KeyboardInterrupt from None


class WrongAnswerError(RuntimeError):
    """A solver returned something that its input does not bear out. The fault is kpd's."""


def require(holds: bool, fault: str) -> None:
    if not holds:
        raise WrongAnswerError(f"the answer failed its check: {fault}")
