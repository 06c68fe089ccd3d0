"""Showing `**settings` by name, in `help()` and in an editor.

A `TypedDict` lists the keywords, each annotated with its meaning. An editor reads that list from
the function's annotation, and `documented` puts it into the signature and the docstring.
"""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields
from typing import Annotated, Any, TypedDict, TypeVar, get_args, get_type_hints

Documented = TypeVar("Documented", bound=Callable[..., Any])


class ParameterKeywords(TypedDict, total=False):
    """The keywords of every model. Each is a dictionary by a parameter's name or its family's."""

    fixed: Annotated[Mapping[str, float], "Values to hold, on the natural scale."]
    bounds: Annotated[Mapping[str, Any], "Pairs of limits. None leaves a side open."]
    priors: Annotated[Mapping[str, Any], "Priors, such as `Normal(400, 30)`."]
    initial: Annotated[Mapping[str, float], "Start values."]
    spreads: Annotated[Mapping[str, float], "Standard deviations of deviations, to hold fixed."]


def documented(keywords: type, defaults: type) -> Callable[[Documented], Documented]:
    """Decorates a class or function whose `**` parameter takes the `keywords`.

    `defaults` is the dataclass that checks them, and has their default values.
    """
    hints = {
        name: get_args(hint) for name, hint in get_type_hints(keywords, include_extras=True).items()
    }
    usual = {f.name: None if f.default is MISSING else f.default for f in fields(defaults)}

    def decorate(target: Documented) -> Documented:
        function = target.__init__ if inspect.isclass(target) else target
        signature = inspect.signature(function)
        named = [p for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD]
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=usual.get(name))
            for name in hints
        ]
        function.__signature__ = signature.replace(parameters=named + added)  # type: ignore[union-attr]
        if "__new__" in vars(target):  # `inspect` would read that one's signature
            vars(target)["__new__"].__func__.__signature__ = inspect.signature(function)
        lines = [
            textwrap.fill(
                f"{name}: {meaning}", 92, initial_indent=" " * 4, subsequent_indent=" " * 8
            )
            for name, (_, meaning) in hints.items()
        ]
        target.__doc__ = "\n".join(
            [inspect.cleandoc(target.__doc__ or ""), "", "Keyword Args:", *lines]
        )
        return target

    return decorate
