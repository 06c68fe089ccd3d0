"""Row filters such as `RIV == 'LCR' or (RIV == 'COR' and 57 <= RM <= 68.5)`.

Python's parser reads the condition, and nothing in it is ever run.
"""

import ast
import operator
import re
import warnings
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from fishmark._arrays import Flags
from fishmark.data.tables.cells import Cells, as_cells
from fishmark.data.tables.dates import parse_dates
from fishmark.data.tables.measures import parse_number
from fishmark.data.tables.names import key
from fishmark.errors import InputError, unknown_name

_LONGEST, _MOST_HINTS = 100_000, 10
Compare = Callable[[Any, Any], Any]
_OPERATORS: dict[type, tuple[Compare, Compare]] = {  # and with the two sides swapped
    ast.Eq: (operator.eq, operator.eq),
    ast.Lt: (operator.lt, operator.gt),
    ast.LtE: (operator.le, operator.ge),
    ast.Gt: (operator.gt, operator.lt),
    ast.GtE: (operator.ge, operator.le),
}
# Quoted text, a name in backticks, a bare date, a lone =, a word that Python reserves, or one
# of R's operators.
_PIECES = re.compile(
    r"""('[^']*'|"[^"]*")|`([^`]*)`|\b(\d{4}-\d\d-\d\d)\b|(?<![=!<>])(=)(?!=)|\b(pass|class|AND|OR|NOT|IN)\b"""
    r"|(&&?|\|\|?|%in%\s*c?|!(?!=))"
)
_AS_IN_R = {"&": "and", "|": "or", "!": "not", "%": "in"}


def matching_rows(
    table: pd.DataFrame, aliases: Mapping[str, str], condition: str
) -> tuple[Flags, list[str]]:
    """The rows that meet a condition, and a warning for each of its values that no row has.

    `aliases` leads from the names in the file to the table's.
    """
    if len(condition) > _LONGEST:
        raise InputError(f"A filter may have at most {_LONGEST:,} characters.")
    names = {key(name): name for name in table.columns if not name.startswith("_")}
    own = _Filter(table, dict(aliases) | names, condition)
    return own.rows(), list(dict.fromkeys(own.warnings))


class _Filter:
    def __init__(self, table: pd.DataFrame, names: Mapping[str, str], condition: str) -> None:
        self._table, self._names, self._condition = table, names, condition
        self.warnings: list[str] = []

    def rows(self) -> Flags:
        def rewrite(piece: re.Match[str]) -> str:
            quoted, name, date, equals, word, symbol = piece.groups()
            if name is not None or word in ("pass", "class"):
                return f"_{key(name or word or '')}"
            if symbol:
                return f" {_AS_IN_R[symbol[0]]} "
            return quoted or (date and repr(date)) or (equals and "==") or word.lower()

        try:
            with warnings.catch_warnings(action="ignore"):  # of odd escapes and numbers
                tree = ast.parse(_PIECES.sub(rewrite, self._condition).strip(), mode="eval")
            return self._test(tree.body)
        except InputError:
            raise
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._error("cannot be read") from None

    def _error(self, reason: str) -> InputError:
        return InputError(
            f"The filter {self._condition!r} {reason}. Write it like "
            "\"site == 'LCR' and year >= 1990\", with `backticks` round a name that has spaces."
        )

    def _test(self, node: ast.expr) -> Flags:
        if isinstance(node, ast.BoolOp):
            join = operator.and_ if isinstance(node.op, ast.And) else operator.or_
            return reduce(join, map(self._test, node.values))
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            return ~self._test(node.operand)
        if not isinstance(node, ast.Compare):
            raise self._error("must compare a column with a value")
        links = zip([node.left, *node.comparators], node.ops, node.comparators, strict=False)
        return reduce(operator.and_, (self._link(*link) for link in links))

    def _link(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Flags:
        if isinstance(op, ast.NotEq | ast.NotIn):
            return ~self._link(left, ast.Eq() if isinstance(op, ast.NotEq) else ast.In(), right)
        if isinstance(op, ast.In):
            values = right.elts if isinstance(right, ast.List | ast.Tuple | ast.Set) else [right]
            tests = (self._link(left, ast.Eq(), value) for value in values)
            return reduce(operator.or_, tests, np.zeros(len(self._table), dtype=bool))
        swapped = not isinstance(left, ast.Name)
        name, value = (right, left) if swapped else (left, right)
        if type(op) not in _OPERATORS or not isinstance(name, ast.Name):
            raise self._error("must compare a column with a value")
        if key(name.id) not in self._names:
            shown = (own for own in self._table.columns if not own.startswith("_"))
            raise unknown_name("column in a filter,", name.id.lstrip("_"), shown)
        column, text = self._names[key(name.id)], self._value(value)
        rows = self._compare(column, _OPERATORS[type(op)][swapped], text)
        if isinstance(op, ast.Eq) and not rows.any():
            self._warn_of(column, text)
        return rows

    def _warn_of(self, column: str, value: str) -> None:
        warning = f"No row has the {column} {value!r} of the filter {self._condition!r}."
        known = self._table[column].dropna().unique()[:1000]
        if self._table[column].dtype == "category" and len(self.warnings) < _MOST_HINTS:
            close = get_close_matches(value[:100], list(map(str, known)), n=1)
            warning += f" Did you mean {close[0]!r}?" if close else ""
        self.warnings.append(warning)

    def _value(self, node: ast.expr) -> str:
        if isinstance(node, ast.Name):
            return node.id
        signed = isinstance(node, ast.UnaryOp) and isinstance(node.operand, ast.Constant)
        if not signed and not isinstance(node, ast.Constant):
            raise self._error("must compare a column with a value")
        return str(ast.literal_eval(node))

    def _compare(self, name: str, compare: Compare, value: str) -> Flags:
        """An empty cell matches no value."""
        column = self._table[name]
        if name == "date":
            return self._compare_dates(compare, value)
        if column.dtype == bool:
            return compare(column.to_numpy(), value.lower() in ("true", "1"))
        number = parse_number(value)
        if not isinstance(column.dtype, pd.CategoricalDtype):
            if np.isnan(number):
                raise self._error(f"compares {name}, which holds numbers, with {value!r}")
            return compare(column.to_numpy(dtype=float), number)
        cells = as_cells(column)
        texts = [str(text).casefold() for text in cells.values]
        if np.isnan(number) or (compare is operator.eq and name == "tag"):
            return cells.spread([compare(text, value.casefold()) for text in texts], False) > 0
        return cells.spread([compare(parse_number(text), number) for text in texts], False) > 0

    def _compare_dates(self, compare: Compare, value: str) -> Flags:
        """By day, so that the last day of a range is whole."""
        parsed = parse_dates(Cells(np.zeros(1, np.int32), [value]), None, "A filter")
        if np.isnat(parsed.date[0]) or parsed.other is not None:
            raise self._error(f"needs a date such as '1989-04-01', not {value!r}")
        if self._table["date"].isna().all():
            raise self._error("needs dates, and the table has only years")
        first, *others = (
            compare(self._table[name].to_numpy().astype("M8[D]"), parsed.date[0].astype("M8[D]"))
            for name in ("date", "_other_date")
            if name in self._table
        )
        if others and (first != others[0]).any():
            raise InputError(
                f"The filter {self._condition!r} depends on whether the dates have the day or the "
                "month first, which the table does not show. Say with --date-format dmy or mdy."
            )
        return first
