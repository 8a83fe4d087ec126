"""The random terms of a formula: `(1 | id)`, `(1 | year)`, `(0 + state | year)`.

Each level of the factors after the bar has a normal effect on the link scale. Each combination of
the factors before it has its own effects, and its own variance. All effects are independent.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

from recapture._errors import ModelError
from recapture.design._expression import Expression, Source
from recapture.design._variables import Scope, Variable

ID = "id"
Multiply = Callable[[str], tuple[list[Expression], list[tuple[int, ...]]]]


class RandomTerm(NamedTuple):
    by: tuple[Variable, ...]  # the factors whose levels have their own variances
    between: tuple[Variable, ...]  # those whose levels have the effects; none for individuals
    text: str  # as it could be written by itself

    @property
    def label(self) -> str:
        return ":".join(variable.name for variable in self.between) or ID


def split_off(code: str, where: str) -> tuple[str, list[tuple[str, str]]]:
    """A right-hand side without its random terms, and the two sides of each of those."""
    found, kept, depth, start, end = [], [], 0, 0, 0
    for at, sign in enumerate(code):
        depth += (sign == "(") - (sign == ")")
        start = at if sign == "(" and depth == 1 else start
        if sign == ")" and depth == 0 and "|" in (inside := code[start + 1 : at]):
            before, sides = code[end:start].rstrip(), re.split(r"\|\|?", inside)
            added = (before.endswith("+") or not (before or end)) and (
                code[at + 1 :].lstrip()[:1] in ("", "+", "-")
            )
            if added and len(sides) == 2 and all(_is_whole(side) for side in sides):
                found.append((sides[0], sides[1]))
                kept.append(before.removesuffix("+"))
                end = at + 1
    rest = "".join([*kept, code[end:]])
    if "|" in rest:
        raise ModelError(
            f"Cannot read the random effect in {where}. Add it in brackets, as in "
            '"~ time + (1 | id)" or "~ 0 + state + (0 + state | year)".'
        )
    return (rest.strip().removeprefix("+") or "1") if found else rest, found


def _is_whole(side: str) -> bool:
    return bool(side.strip()) and side.count("(") == side.count(")")


def random_terms(
    sides: tuple[str, str], source: Source, multiply: Multiply, scope: Scope, where: str
) -> list[RandomTerm]:
    """One term, or one for each part of a grouping such as `site / year`."""
    left, right = sides
    factors, products = multiply(left)
    if len(factors) > max(map(len, products)):
        raise ModelError(
            f"Before the bar, {where} adds factors up. For a variance for each combination, join "
            "them with a colon; for two sets of effects, write two terms."
        )
    by = [_variable(factor, scope, where) for factor in factors]
    for factor, variable in zip(factors, by, strict=True):
        if variable is None or not (variable.is_factor or factor.makes_factor):
            raise ModelError(
                f"Before the bar, {where} has {factor.label}, which is no factor. There are no "
                f"random slopes; for a variance for each of its values, write C({factor.label})."
            )
    factors, products = multiply(f"0 + {right}")
    terms = []
    for product in products:
        between = [_variable(factors[i], scope, where) for i in product]
        if not between or any(v and v.kind != "data" and None in between for v in between):
            raise ModelError(
                f"After the bar, {where} needs {ID} by itself, or a grouping such as year or time."
            )
        groups = () if None in between else tuple(dict.fromkeys(filter(None, between)))
        grouping = ":".join(factors[i].text for i in product)
        text = f"({' '.join(source.restore(left, quote=True).split())} | {grouping})"
        terms.append(RandomTerm(tuple(dict.fromkeys(filter(None, by))), groups, text))
    return terms


def _variable(factor: Expression, scope: Scope, where: str) -> Variable | None:
    """None stands for the animal itself, as does a column that tells every animal apart."""
    if not (factor.is_name or factor.is_name_as_factor):
        raise ModelError(f"A random effect takes names, not {factor.label}, as in {where}.")
    name, data = factor.names[0], scope.data
    marks = data._covariates.index.name if data._has_marks else ID
    is_column = name in data._covariates or name in scope.occasions
    if name == f"design.{ID}" or (name in (ID, marks) and not is_column):
        return None
    variable = scope.resolve(name, where)
    if variable.kind == "varying":
        raise ModelError(f"{name!r} varies in time, so it cannot make groups in {where}.")
    if variable.kind == "data":
        column = data._covariates[variable.name]
        if column.is_unique and column.notna().all() and (data._weights == 1).all():
            return None
    if name == ID:
        prefix = "data" if variable.kind == "data" else "occasions"
        raise ModelError(
            f"{ID!r} in {where} is ambiguous. Write design.{ID} for an effect for each animal, or "
            f"{prefix}.{ID} for one for each value of that column."
        )
    return variable


def is_shared_within(variable: Variable, term: RandomTerm, scope: Scope) -> bool:
    """Say whether a column of the data has one value for each level of a term's grouping."""
    names = [one.name for one in term.between if one.kind == "data"]
    if variable.kind != "data" or not names:
        return False
    both = list(dict.fromkeys([*names, variable.name]))
    return len(scope.data._split(both)[1]) == len(scope.data._split(names)[1])
