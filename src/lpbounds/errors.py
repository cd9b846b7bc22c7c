"""The errors that users see. Each message names the element at fault and a remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class LpboundsError(Exception):
    """Base of every error that lpbounds raises on purpose."""


class InputError(LpboundsError, ValueError):
    """A file, net, measure or option is wrong. The command line exits with 2."""


class NotApplicableError(LpboundsError):
    """The input is sound, but this analysis cannot treat it. The command line exits with 3."""


class LimitError(NotApplicableError):
    """The analysis passed a limit on states, memory or time."""


class OwnFaultError(NotApplicableError):
    """Two proofs contradict each other, and nothing that the user gave is to blame."""

    def __str__(self) -> str:
        return (
            f"{self.args[0]}, though nothing was assumed. This is a fault in lpbounds, not in your "
            "net. Please report it, with the model and the options."
        )


def unknown_name(kind: str, name: str, known: Iterable[str], where: str = "") -> InputError:
    """The error for a name that does not exist, with the likeliest correction."""
    names = list(known)
    message = f"{where}{': ' if where else ''}unknown {kind} {name!r}."
    same_letters = [other for other in names if other.casefold() == name.casefold()]
    if close := same_letters or get_close_matches(name, names, n=1):
        return InputError(f"{message} Did you mean {close[0]!r}?")
    if not names:
        return InputError(f"{message} There are none.")
    return InputError(f"{message} Choose from {listing(names, most=12)}.")


def listing(names: Iterable[str], most: int = 5) -> str:
    """Names for a message, cut short when there are many."""
    names = list(names)
    shown = ", ".join(repr(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
