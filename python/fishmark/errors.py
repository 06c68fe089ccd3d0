"""The one error and the one warning that users see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input or settings, or data that a model cannot use. The message names a remedy."""


class FitWarning(UserWarning):
    """An estimate that should not be trusted as it stands. The fit's `warnings` say why."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest real one or else the choices."""
    choices = sorted(set(known))
    close = get_close_matches(str(name), choices, n=1)
    remedy = f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(choices)}."
    return InputError(f"Unknown {kind} {name!r}. {remedy}")
