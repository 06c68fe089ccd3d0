"""What a user asks of a report. It holds for all the pages that are written meanwhile."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

from fishmark.errors import InputError

VECTOR_FORMATS = ("svg", "pdf")


@dataclass(frozen=True)
class Request:
    title: str | None = None
    vectors: str | None = None  # a format in which every figure is written too
    command: str | None = None  # the command line, as it was typed
    verbose: bool = False  # a command prints all that it has, and not one screen


_REQUEST: ContextVar[Request | None] = ContextVar("request", default=None)


def request() -> Request:
    return _REQUEST.get() or Request()


@contextmanager
def requesting(
    title: str | None = None,
    vectors: str | None = None,
    command: str | None = None,
    verbose: bool = False,
) -> Iterator[None]:
    """Whatever is not given stays as it was requested before."""
    if vectors not in (None, *VECTOR_FORMATS):
        raise InputError(f"vectors must be {' or '.join(VECTOR_FORMATS)}, not {vectors!r}.")
    if not isinstance(title, str | None):
        raise InputError(f"title must be text, not {title!r}.")
    given = {
        name: own for name, own in vars(Request(title, vectors, command, verbose)).items() if own
    }
    token = _REQUEST.set(replace(request(), **given))
    try:
        yield
    finally:
        _REQUEST.reset(token)
