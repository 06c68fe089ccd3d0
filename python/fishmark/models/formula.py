"""Formulas such as `length + year:behavior`, turned into columns by formulaic.

formulaic runs the Python in a formula, and formulas come from config files and saved fits. So only
arithmetic and a few functions are let through.
"""

import ast
import re
import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from fishmark._arrays import Flags, Floats
from fishmark.errors import InputError

INTERCEPT = "Intercept"
_FUNCTIONS = ("C", "I", "abs", "bs", "center", "exp", "log", "log10", "poly", "scale", "sqrt")
_ARITHMETIC = (ast.Expression, ast.BinOp, ast.UnaryOp, ast.Compare, ast.Name, ast.Load, ast.keyword)
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.USub, ast.cmpop)
_PASS = "pass_word"  # Python would take `pass` for its own keyword


@dataclass(frozen=True)
class Design:
    names: list[str]
    matrix: Floats  # a row for each row of the data

    def take(self, columns: Flags) -> "Design":
        return Design(
            [n for n, c in zip(self.names, columns, strict=True) if c], self.matrix[:, columns]
        )


class Formula:
    """A checked formula. `setting` is its name in messages."""

    def __init__(self, setting: str, text: object) -> None:
        if not isinstance(text, str) or not text.strip():
            raise InputError(f"{setting} must be a formula such as 'a + b', not {text!r}.")
        self.text = " ".join(text.split()).removeprefix("~").strip()
        self._setting = setting
        self.label = f"The formula {self.text!r} of {setting}"
        try:
            self._parsed, self.variables = _parse(self.text)
        except InputError as error:
            raise InputError(f"{self.label} {error}") from None

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self._setting, self.text)

    def design(self, data: pd.DataFrame) -> Design:
        names, matrix, _ = self.sparse_design(data)
        return Design(names, matrix.toarray())

    def sparse_design(
        self, data: pd.DataFrame, learnt: Any = None
    ) -> tuple[list[str], sparse.csr_array, Any]:
        """Text and categories become factors, whose first level is the baseline.

        The last result holds the levels, centres and knots. As `learnt`, it treats other rows
        alike.
        """
        data = data.rename(columns={"pass": _PASS})
        text = {name: "category" for name in data if data[name].dtype.kind not in "iufb"}
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                found = (learnt or self._parsed).get_model_matrix(
                    data.astype(text),
                    context={"sqrt": np.sqrt},
                    output="sparse",
                    na_action="ignore",
                )
        except Exception as error:  # formulaic passes on whatever a function raised
            reason = str(error).replace(_PASS, "pass").splitlines()[0].rstrip(".")
            raise InputError(f"{self.label} cannot be evaluated: {reason}.") from None
        names = [
            n.replace("[T.", "[").replace(_PASS, "pass") for n in found.model_spec.column_names
        ]
        matrix = sparse.csr_array(found.tocsr(), dtype=float)
        if (wrong := matrix.indices[~np.isfinite(matrix.data)]).size:
            raise InputError(
                f"{self.label} gives missing or infinite values in {names[wrong[0]]}. "
                "Check for the logarithm of zero, or a division by it."
            )
        return names, matrix, found.model_spec


@lru_cache(maxsize=64)
def _parse(text: str) -> tuple[Any, tuple[str, ...]]:
    import formulaic

    if re.search(r"[~|]", re.sub("`.*?`", "", text)):
        raise InputError("must have one side and one part, as in 'a + b'.")
    try:
        parsed = formulaic.Formula(re.sub(r"`.*?`|\bpass\b", _rename_pass, text))
    except (formulaic.errors.FormulaicError, SyntaxError, ValueError, RecursionError) as error:
        raise InputError(f"cannot be read: {str(error).splitlines()[0].rstrip('.')}.") from None
    names: list[str] = []
    for factor in (factor for term in parsed for factor in term.factors):
        if factor.eval_method.value == "lookup":
            names.append(factor.expr)
        elif factor.eval_method.value == "python":
            names += _names_in(factor.expr)
    return parsed, tuple(dict.fromkeys("pass" if name == _PASS else name for name in names))


def _rename_pass(word: re.Match[str]) -> str:
    return _PASS if word[0].strip("`") == "pass" else word[0]


def _names_in(code: str) -> list[str]:
    quoted = re.findall("`(.*?)`", code)
    try:
        nodes = list(ast.walk(ast.parse(re.sub("`.*?`", " 1.0 ", code).strip(), mode="eval")))
    except SyntaxError:
        raise InputError(f"cannot be read at {code!r}.") from None
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    for node in nodes:
        if node in called:
            allowed = isinstance(node, ast.Name) and node.id in _FUNCTIONS
        elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
            allowed = isinstance(node.right, ast.Constant)  # a tower of powers would never end
        else:
            allowed = isinstance(node, (*_ARITHMETIC, *_OPERATORS, ast.Call, ast.Constant))
        if not allowed:
            raise InputError(
                f"has {code!r}, but may hold only columns, arithmetic, comparisons and the "
                f"functions {', '.join(_FUNCTIONS)}."
            )
    return quoted + [n.id for n in nodes if isinstance(n, ast.Name) and n not in called]


def independent_columns(gram: Floats) -> Flags:
    """The columns of X that are no combination of those before them, given XᵀX."""
    left, kept = gram.copy(), np.zeros(len(gram), dtype=bool)
    for i in range(kept.size):
        if left[i, i] > 1e-11 * gram[i, i]:
            kept[i] = True
            left -= np.outer(left[i], left[i] / left[i, i])
    return kept
