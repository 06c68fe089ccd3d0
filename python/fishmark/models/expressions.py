"""The arithmetic inside a formula, such as `log(flow)` or `I(length ** 2)`.

Formulas come from config files and from saved fits that people send each other. So an expression is
parsed into a syntax tree, and that tree is worked out here, node by node. No text is ever run.
"""

import ast
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from fishmark.errors import InputError

_ELEMENTWISE: dict[str, Callable[[Any], Any]] = {
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
}
_FACTORS = ("C", "factor")
# These learn a centre, a scale or knots from the data.
_LEARNING = ("bs", "center", "poly", "scale")
FUNCTIONS = tuple(sorted((*_ELEMENTWISE, *_FACTORS, *_LEARNING, "I")))
_ARITHMETIC: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_TRUTHS = {"TRUE": True, "FALSE": False}  # as R writes them
_LARGEST_SIZE = 100  # of a degree, or of a spline's degrees of freedom
_DEEPEST = 40
_PIECES = re.compile(r"""('[^']*'|"[^"]*")|`([^`]*)`|(\^)""")

# Gives some columns with a row for each fish, or for whatever else a centre is to be the mean of.
Population = Callable[[list[str]], pd.DataFrame]


class Expression:
    """A checked expression. `variables` has the columns that it uses."""

    def __init__(self, code: str) -> None:
        self._code, self._quoted = code, dict[str, str]()
        try:
            self._tree = ast.parse(_PIECES.sub(self._rewrite, code).strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise InputError(f"cannot be read at {code!r}.") from None
        self.variables = list(dict.fromkeys(self._check(self._tree, 0)))
        if not self.variables:
            raise InputError(f"has {code!r}, which uses no column.")

    def evaluate(
        self, data: pd.DataFrame, learnt: dict[Any, Any], population: Population | None
    ) -> Any:
        """A value for each row. What a function learns from the data is kept in `learnt`."""
        own = learnt.setdefault(self._code, {})
        return _Evaluation(self, data, own, population).value(self._tree)

    def _rewrite(self, piece: re.Match[str]) -> str:
        text, name, caret = piece.groups()
        if name is None:
            return "**" if caret else text
        self._quoted[stand_in := f"_quoted_{len(self._quoted)}"] = name
        return f" {stand_in} "

    def name_of(self, node: ast.expr) -> str | None:
        """The column that a node names, if it does. R users write names with dots."""
        if isinstance(node, ast.Name) and node.id not in _TRUTHS:
            return self._quoted.get(node.id, node.id)
        if isinstance(node, ast.Attribute) and not node.attr.startswith("_"):
            before = self.name_of(node.value) if isinstance(node.value, ast.Name) else None
            return before and f"{before}.{node.attr}"
        return None

    def _check(self, node: ast.expr, depth: int) -> list[str]:
        """The columns under a node. Any kind of node that is not listed here is refused."""
        parts: list[ast.expr] | None = None
        if (name := self.name_of(node)) is not None:
            return [name]
        if _constant(node) is not None:
            parts = []
        elif isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
            parts = [node.left, node.right]
        elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            parts = [node.operand]
        elif isinstance(node, ast.Compare) and {*map(type, node.ops)} <= _COMPARISONS.keys():
            parts = [node.left, *node.comparators]
        elif isinstance(node, ast.Call) and _is_allowed(node):
            parts = node.args[:1]
        if parts is None or depth > _DEEPEST:
            raise InputError(
                f"has {self._code!r}, but may hold only columns, arithmetic, comparisons and the "
                f"functions {', '.join(FUNCTIONS)}."
            )
        return [name for part in parts for name in self._check(part, depth + 1)]

    def variables_under(self, node: ast.expr) -> list[str]:
        return list(dict.fromkeys(self._check(node, 0)))


def _constant(node: ast.expr) -> bool | float | str | None:
    if isinstance(node, ast.Name):
        return _TRUTHS.get(node.id)
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        value = _constant(node.operand) if isinstance(node.operand, ast.Constant) else None
        return -value if isinstance(value, int | float) else None
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        return node.value if abs(node.value) < 1e300 else None
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None


def _is_allowed(call: ast.Call) -> bool:
    """A known function of one expression. Those that learn may also take plain settings."""
    if not isinstance(call.func, ast.Name) or call.func.id not in FUNCTIONS or not call.args:
        return False
    settings = [*call.args[1:], *(keyword.value for keyword in call.keywords)]
    named = all(keyword.arg and not keyword.arg.startswith("_") for keyword in call.keywords)
    if settings and (call.func.id not in _LEARNING or not named):
        return False
    return all(_constant(setting) is not None for setting in settings)


@dataclass(frozen=True)
class _Evaluation:
    expression: Expression
    data: pd.DataFrame
    learnt: dict[int, dict[str, Any]] = field(default_factory=dict)  # by a call's place in the text
    population: Population | None = None

    def value(self, node: ast.expr) -> Any:
        if (name := self.expression.name_of(node)) is not None:
            return self.data[name]
        if (constant := _constant(node)) is not None:
            return constant
        if isinstance(node, ast.BinOp):
            return _ARITHMETIC[type(node.op)](self._numbers(node.left), self._numbers(node.right))
        if isinstance(node, ast.UnaryOp):
            return -self._numbers(node.operand)
        if isinstance(node, ast.Compare):
            sides = [self.value(side) for side in (node.left, *node.comparators)]
            links = zip(node.ops, sides, sides[1:], strict=False)
            truths = np.broadcast_arrays(*(_compare(*link) for link in links))
            return np.all(truths, axis=0)
        assert isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
        return self._call(node.func.id, node)

    def _numbers(self, node: ast.expr) -> Any:
        value = self.value(node)
        if isinstance(value, str | dict) or isinstance(
            getattr(value, "dtype", 0), pd.CategoricalDtype
        ):
            shown = self.expression.name_of(node) or ast.unparse(node)
            raise ValueError(f"{shown} is not a column of numbers")
        numbers = np.asarray(value, dtype=float)
        if numbers.ndim > 1:
            raise ValueError(f"{ast.unparse(node)} has several columns, and must stand alone")
        return numbers

    def _call(self, function: str, call: ast.Call) -> Any:
        argument = call.args[0]
        if function == "I":
            return self.value(argument)
        if function in _FACTORS:
            return pd.Series(self.value(argument)).astype("category")
        if function in _ELEMENTWISE:
            return _ELEMENTWISE[function](self._numbers(argument))

        from formulaic.transforms import TRANSFORMS

        settings = [_constant(node) for node in call.args[1:]]
        named = {str(keyword.arg): _constant(keyword.value) for keyword in call.keywords}
        sizes = [*settings[:1], named.get("df"), named.get("degree")]
        if len(settings) > 1 and function == "bs":
            raise ValueError("give the settings of bs by name, as in bs(x, df=4, degree=2)")
        too_large = any(isinstance(size, int | float) and size > _LARGEST_SIZE for size in sizes)
        if too_large and function in ("bs", "poly"):
            raise ValueError(f"{function} may have at most {_LARGEST_SIZE} columns")
        if call.col_offset not in self.learnt and self.population is not None:
            everyone = self.population(self.expression.variables_under(argument))
            values = _Evaluation(self.expression, everyone, self.learnt, self.population)
            state = self.learnt[call.col_offset] = {}
            TRANSFORMS[function](values._numbers(argument), *settings, **named, _state=state)
        state = self.learnt.setdefault(call.col_offset, {})
        return TRANSFORMS[function](self._numbers(argument), *settings, **named, _state=state)


def _compare(op: ast.cmpop, left: Any, right: Any) -> Any:
    """Text that no row has in that very spelling is compared without regard to case."""
    if isinstance(left, str) or isinstance(right, str):
        left, right = (np.asarray(side, dtype=str) for side in (left, right))
        if not (left == right).any():
            left, right = np.char.lower(left), np.char.lower(right)
    return _COMPARISONS[type(op)](np.asarray(left), np.asarray(right))
