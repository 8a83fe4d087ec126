"""One formula: its terms, and their columns split into a design part and individual covariates.

Every column is a product of factors. Those made only of design variables and groups go into the
design matrix. Those with an individual covariate stay outside it, as a *slot* that multiplies the
column animal by animal, as in MARK.
"""

import ast
import re
from collections.abc import Mapping
from functools import lru_cache, partial
from itertools import compress, product
from typing import Any

import numpy as np
import pandas as pd

from recapture._errors import ModelError
from recapture._types import Floats, Ints
from recapture.design._contrasts import Contrasts
from recapture.design._expression import Expression, Source
from recapture.design._random_terms import is_shared_within, random_terms, split_off
from recapture.design._variables import Scope, Variable

_MOST_COLUMNS = 5_000
_MOST_ENTRIES = 200_000_000
_LONGEST = 20_000  # characters


def model_name(texts: Mapping[str, str]) -> str:
    """The field's shorthand for a formula by parameter, such as `phi(time) p(.)`."""
    terms = {name: " ".join(text.strip().removeprefix("~").split()) for name, text in texts.items()}
    return " ".join(f"{name}({'.' if text == '1' else text})" for name, text in terms.items())


class Formula:
    """A parsed formula, with its names resolved.

    Attributes:
        variables: The meaning of each name, as it was spelled.
        individual: The variables that are individual covariates. The others make the rows.
        random: The random terms, which `expressions`, `terms` and `variables` leave out.
    """

    def __init__(
        self, text: Any, parameter: str, scope: Scope, within: str = "", hidden_age: bool = False
    ) -> None:
        """Unless it names the factor `within`, each level of that gets its own coefficients. A
        `hidden_age` makes `Age` an individual covariate, of the animals of one day of arrival."""
        if not isinstance(text, str):
            raise ModelError(
                f'The formula for {parameter} must be text, such as "~ time", not {text!r}. '
                "To rank several, use select."
            )
        self.text, self.where = text, f"the formula for {parameter}, {text!r}"
        source = Source("~ 1" if text.replace(" ", "") in (".", "~.") else text)
        left, _, right = source.code.rpartition("~")
        if left.strip() or not right.strip():
            raise ModelError(
                f'Cannot read {self.where}. Write only a right-hand side, such as "~ time".'
            )
        right, sides = split_off(right, self.where)
        multiply = partial(_multiply, source=source, where=self.where)
        self.expressions, self.terms = multiply(right)
        self.random = [
            term
            for pair in sides
            for term in random_terms(pair, source, multiply, scope, self.where)
        ]
        named = {name.removeprefix("design.") for e in self.expressions for name in e.names}
        if within and within not in named:
            self.expressions.insert(0, Expression((source := Source(within)).code, source))
            self.terms = [(0, *(i + 1 for i in term)) for term in self.terms]
        self.variables = {
            name: scope.resolve(name, self.where)
            for expression in self.expressions
            for name in expression.names
        }
        levelled = {self.variables[n] for e in self.expressions if e.makes_factor for n in e.names}
        self.individual: list[Variable] = []
        self._of_levels: list[Variable] = []  # the covariates of a year, or of another group
        for variable in dict.fromkeys(self.variables.values()):
            if variable.kind == "varying" and variable in levelled:
                raise ModelError(
                    f"{variable.name!r} varies in time, so it cannot be a factor in {self.where}. "
                    "Give it as numbers, with a 0/1 series for each level."
                )
            if hidden_age and variable[:2] == ("design", "Age") and variable not in levelled:
                self.individual.append(variable)
            if variable.kind in ("data", "varying") and variable not in levelled:
                if variable.is_factor:
                    scope.check_factor(variable)
                elif any(is_shared_within(variable, term, scope) for term in self.random):
                    self._of_levels.append(variable)
                else:
                    self.individual.append(variable)

    @property
    def row_variables(self) -> list[Variable]:
        """The groups that differ only in the variance between individuals share their rows."""
        grouping = [v for term in self.random if term.between for v in (*term.between, *term.by)]
        own = [v for v in self.variables.values() if v not in (*self.individual, *self._of_levels)]
        return [*own, *grouping, *self._of_levels]

    @property
    def factors(self) -> set[str]:
        """The keys of the variables that the fixed part takes as factors."""
        return {
            self.variables[n].key for e in self.expressions if self.is_factor(e) for n in e.names
        }

    def is_factor(self, expression: Expression) -> bool:
        named = expression.is_name and self.variables[expression.names[0]].is_factor
        return expression.makes_factor or named

    def is_individual(self, expression: Expression) -> bool:
        return any(self.variables[name] in self.individual for name in expression.names)

    def compute(self, expression: Expression, values: Mapping[str, Any]) -> Any:
        """Evaluate on arrays that are named by the variables' keys."""
        arrays = {name: values[self.variables[name].key] for name in expression.names}
        return expression({name: _plain(array) for name, array in arrays.items()})

    def numbers(self, expression: Expression, values: Mapping[str, Any]) -> Floats:
        result = np.asarray(self.compute(expression, values), dtype=float)
        return result[:, None] if result.ndim == 1 else result


class Columns:
    """The columns that a formula gives on its rows, and how to make them for other values.

    Attributes:
        names: One for each column.
        slot: The slot that multiplies each column; 0 for none.
        slots: For slots 1, 2, ...: the (expression, its column) pairs whose product it is.
    """

    def __init__(self, formula: Formula, rows: pd.DataFrame, sample: Mapping[str, Any]) -> None:
        """`sample` holds typical values of the individual covariates, for `scale` and its kin."""
        self._formula = formula
        self._levels: dict[int, pd.Index] = {}
        width = {}
        for i, expression in enumerate(formula.expressions):
            if formula.is_factor(expression):
                values = pd.Series(formula.compute(expression, rows))
                self._levels[i] = pd.Index(values.sort_values().unique().tolist())
            elif formula.is_individual(expression):
                longest = max(len(array) for array in sample.values())
                values = {key: np.resize(_plain(rows[key]), longest) for key in rows}
                values |= {key: np.resize(array, longest) for key, array in sample.items()}
                width[i] = formula.numbers(expression, values).shape[1]
            else:
                width[i] = formula.numbers(expression, rows).shape[1]
        size = sum(
            np.prod([width.get(i) or len(self._levels[i]) for i in t], dtype=float)
            for t in formula.terms
        )
        if size > _MOST_COLUMNS or size * len(rows) > _MOST_ENTRIES:
            raise ModelError(
                f"There would be about {size:,.0f} coefficients in {formula.where}, which is too "
                "many. Pool the occasions, or look for a factor with a level for each animal."
            )

        n_levels = (len(self._levels.get(i, ())) for i in range(len(formula.expressions)))
        self._contrasts = Contrasts(tuple(formula.terms), tuple(n_levels))
        self.names: list[str] = []
        self._recipes: list[tuple[int, list[tuple[int, int]]]] = []
        slots: dict[tuple[tuple[int, int], ...], int] = {(): 0}
        slot = []
        for j, coded in enumerate(self._contrasts.names):
            parts = re.findall(r"f(\d+)(?:\[(T\.)?(\d+)\])?", coded)
            numeric = [int(i) for i, _, level in parts if not level]
            for choice in product(*(range(width[i]) for i in numeric)):
                picked = dict(zip(numeric, choice, strict=True))
                outside = [i for i in numeric if formula.is_individual(formula.expressions[i])]
                slot.append(slots.setdefault(tuple((i, picked[i]) for i in outside), len(slots)))
                self._recipes.append((j, [(i, picked[i]) for i in numeric if i not in outside]))
                words = [
                    f"{formula.expressions[int(i)].label}[{mark}{shown_level(self._levels[int(i)][int(level)])}]"
                    if level
                    else formula.expressions[int(i)].label
                    + f"[{picked[int(i)] + 1}]" * (width[int(i)] > 1)
                    for i, mark, level in parts
                ]
                self.names.append(":".join(words) or "Intercept")
        self.slot = np.array(slot, dtype=np.int64)
        self.slots = list(slots)[1:]
        self._width = width

    def keep(self, columns: Any) -> None:
        self.names, self.slot = list(compress(self.names, columns)), self.slot[columns]
        self._recipes = list(compress(self._recipes, columns))

    def _codes(self, rows: pd.DataFrame) -> Ints:
        expressions = self._formula.expressions
        codes = np.zeros((len(rows), len(expressions)), dtype=np.int64)
        for i, levels in self._levels.items():
            codes[:, i] = levels.get_indexer(
                np.asarray(self._formula.compute(expressions[i], rows))
            )
            if (codes[:, i] < 0).any():
                raise ModelError(f"{expressions[i].label} has a level that the model has not seen.")
        return codes

    def matrix(self, rows: pd.DataFrame) -> Floats:
        """The design part: (row, column)."""
        formula = self._formula
        coded = self._contrasts.matrix(self._codes(rows))
        needed = {i for _, factors in self._recipes for i, _ in factors}
        values = {i: formula.numbers(formula.expressions[i], rows) for i in needed}
        for i, array in values.items():
            if not np.isfinite(array).all():
                at = rows.iloc[int(np.isfinite(array).all(axis=1).argmin())].dropna().iloc[1:]
                raise ModelError(
                    f"{formula.expressions[i].label} in {formula.where} is not a finite number "
                    f"at {', '.join(f'{key} = {shown_level(value)}' for key, value in at.items())}."
                )
        result = coded[:, [j for j, _ in self._recipes]]
        for column, (_, factors) in zip(result.T, self._recipes, strict=True):
            for i, part in factors:
                column *= values[i][:, part]
        return result

    def covariates(self, values: Mapping[str, Any], n: int) -> Floats:
        """The slots 1, 2, ... at n sets of values: (n, slot)."""
        formula = self._formula
        needed = {i for factors in self.slots for i, _ in factors}
        arrays = {i: formula.numbers(formula.expressions[i], values) for i in needed}
        result = np.ones((n, len(self.slots)))
        for column, factors in zip(result.T, self.slots, strict=True):
            for i, part in factors:
                column *= arrays[i][:, part]
        return result

    def slot_label(self, slot: int) -> str:
        return " * ".join(
            self._formula.expressions[i].label + f"[{part + 1}]" * (self._width[i] > 1)
            for i, part in self.slots[slot - 1]
        )


def _multiply(
    right: str, source: Source, where: str
) -> tuple[list[Expression], list[tuple[int, ...]]]:
    """The distinct factors of a right-hand side, and each term as their positions."""
    from formulaic.errors import FormulaicError

    if len(right) > _LONGEST or _most_terms(right) > _MOST_COLUMNS:
        raise ModelError(f"There are too many terms in {where[:200]}. Use fewer interactions.")
    try:
        parsed = _multiplied_out(right)
    except (FormulaicError, SyntaxError, ValueError, TypeError, RecursionError) as error:
        reason = source.restore(str(error).splitlines()[0])
        raise ModelError(f"Cannot read {where}: {reason}") from None
    codes: dict[str, int] = {}
    terms = [
        tuple(codes.setdefault(f.expr, len(codes)) for f in term.factors if f.expr != "1")
        for term in parsed
    ]
    expressions = [Expression(code, source) for code in codes]
    if not terms or not all(expression.names for expression in expressions):
        raise ModelError(f'Every term of {where} needs a variable. For a constant write "~ 1".')
    return expressions, terms


@lru_cache(maxsize=64)
def _multiplied_out(code: str) -> Any:
    import formulaic

    return formulaic.Formula(code)


def _most_terms(code: str) -> float:
    """A bound on the work of multiplying a formula out, which doubles with each `*`."""

    def bound(node: ast.AST) -> float:
        if isinstance(node, ast.UnaryOp):
            return bound(node.operand)
        if not isinstance(node, ast.BinOp):
            return 1.0
        left, right = bound(node.left), bound(node.right)
        if isinstance(node.op, ast.Pow):
            power = node.right.value if isinstance(node.right, ast.Constant) else 1
            # formulaic takes the full product before it drops repeats; 100 products cost a term.
            return max(left, 2) ** power / 100 + left if isinstance(power, int) else left
        if isinstance(node.op, ast.MatMult | ast.Mod):
            return left * right
        return left * right + left + right if isinstance(node.op, ast.Mult) else left + right

    try:
        return bound(
            ast.parse(code.replace(":", "@").replace("%in%", "%").strip(), mode="eval").body
        )
    except (SyntaxError, RecursionError):  # a long sum, or what formulaic will explain
        return 2.0 ** min(code.count("*"), 100)
    except (OverflowError, MemoryError):
        return np.inf


def _plain(values: Any) -> Any:
    if isinstance(values, pd.Series):
        return values.array if isinstance(values.dtype, pd.CategoricalDtype) else values.to_numpy()
    return values


def shown_level(level: Any) -> str:
    return f"{level:.10g}" if isinstance(level, float) else str(level)
