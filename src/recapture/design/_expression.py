"""The arithmetic inside a formula, such as `log(mass)`. Nothing is handed to Python's `eval`."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from recapture._arguments import suggest
from recapture._errors import ModelError

_TOKEN = re.compile(
    r"""`(?P<quoted>[^`]+)`
    | (?P<text>"[^"]*"|'[^']*')
    | (?P<number>\d+\.?\d*(?:[eE][-+]?\d+)?|\.\d+)
    | (?P<name>[^\W\d][\w.\u0300-\u036f]*)(?P<call>\s*(?:\(|=(?!=)))?
    | (?P<sign>%in%|[-+*/:^()\[\]~,<>=!|\s])
    | .""",
    re.VERBOSE | re.DOTALL,
)
_AS_FACTOR = ("C", "factor", "as_factor")
_STATEFUL = ("scale", "center", "poly", "bs")  # formulaic's, which remember their first data
_MOST_PIECES = 1_000  # of a polynomial or a spline
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "I": lambda x: x,
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    # MARK's names, for entries of a design matrix
    "add": np.add,
    "product": np.multiply,
    "power": np.power,
    "min": np.minimum,
    "max": np.maximum,
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: np.divide,
    ast.Pow: np.float_power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


def quoted(name: str) -> str:
    """A variable's name as a formula must spell it."""
    return name if name.replace(".", "").isidentifier() else f"`{name}`"


class Source:
    """A formula's text with every name and string replaced by a neutral one, such as `v0_`."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.names: dict[str, str] = {}
        self.strings: dict[str, str] = {}
        self.code = _TOKEN.sub(self._replace, text)

    def _replace(self, token: re.Match[str]) -> str:
        if token["text"]:
            return self._stand_in(self.strings, "s", token["text"][1:-1])
        if token["call"]:
            name = token["name"].replace(".", "_")
            known = [*_AS_FACTOR, *_STATEFUL, *_FUNCTIONS]
            if token["call"].endswith("(") and name not in known:
                raise ModelError(
                    f"Unknown function {token['name']!r} in {self.text!r}. {suggest(name, known)}"
                )
            return name + token["call"].strip()
        if token["name"] in ("TRUE", "FALSE", "True", "False"):
            return token["name"].title()
        if name := token["quoted"] or token["name"]:
            return self._stand_in(self.names, "v", name)
        if token["number"] or token["sign"]:
            return "**" if token[0] == "^" else re.sub(r"\s", " ", token[0])
        raise ModelError(
            f"{token[0]!r} cannot be used in {self.text!r}. Put an unusual column name in "
            "backticks: `wing (mm)`."
        )

    @staticmethod
    def _stand_in(known: dict[str, str], prefix: str, word: str) -> str:
        stand_in = next((s for s, w in known.items() if w == word), f"{prefix}{len(known)}_")
        known[stand_in] = word
        return stand_in

    def restore(self, code: str, *, quote: bool = False) -> str:
        """Put the user's own words back; with `quote`, so that they can be read again."""
        names = {key: quoted(name) if quote else name for key, name in self.names.items()}
        words = names | {key: repr(text) for key, text in self.strings.items()}
        code = code.replace(" ** ", "^")
        return re.sub(r"\b[vs]\d+_", lambda found: words.get(found[0], found[0]), code)


class Expression:
    """One factor of a term: a variable, or a function of variables."""

    def __init__(self, code: str, source: Source) -> None:
        self._source = source
        self.label, self.text = source.restore(code), source.restore(code, quote=True)
        try:
            self._tree = ast.parse(code.strip(), mode="eval").body
        except (SyntaxError, RecursionError, MemoryError):
            raise ModelError(f"Cannot read {self.label!r} in {source.text!r}.") from None
        used = (node.id for node in ast.walk(self._tree) if isinstance(node, ast.Name))
        self.names = list(dict.fromkeys(source.names[n] for n in used if n in source.names))
        self.is_name = isinstance(self._tree, ast.Name)
        self.makes_factor = _called(self._tree) in _AS_FACTOR
        self.is_name_as_factor = self.makes_factor and bool(
            re.fullmatch(r"\w+\(\s*v\d+_\s*\)", code.strip())
        )
        self.has_state = any(_called(node) in _STATEFUL for node in ast.walk(self._tree))
        self._states: dict[int, dict[str, Any]] = {}

    def __call__(self, values: Mapping[str, Any]) -> Any:
        """Evaluate on arrays of the variables, by their names in the formula."""
        try:
            with np.errstate(all="ignore"):
                return self._visit(self._tree, values)
        except ModelError:
            raise
        except RecursionError:
            raise ModelError(f"{self.label[:60]!r} is nested too deeply.") from None
        except (TypeError, ValueError, ArithmeticError, LookupError, AttributeError) as error:
            raise ModelError(
                f"Cannot compute {self.label!r} in {self._source.text!r}: {error}. "
                "Functions and arithmetic need numeric variables."
            ) from None

    def _visit(self, node: ast.AST, values: Mapping[str, Any]) -> Any:
        def visit(child: ast.AST) -> Any:
            return self._visit(child, values)

        source = self._source
        match node:
            case ast.Constant(value=int() | float() as number):
                return number
            case ast.Name(id=name) if name in source.strings:
                return source.strings[name]
            case ast.Name(id=name) if name in source.names:
                return values[source.names[name]]
            case ast.UnaryOp(op=op) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](_number(visit(node.operand)))
            case ast.BinOp(op=op) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](_number(visit(node.left)), _number(visit(node.right)))
            case ast.Compare(ops=[op], comparators=[right]) if type(op) in _OPERATORS:
                one, other = visit(node.left), visit(right)
                is_text = np.asarray(one).dtype.kind in "OU" and isinstance(op, ast.Eq | ast.NotEq)
                if is_text and isinstance(other, int) and str(other) in set(np.ravel(one)):
                    other = str(other)  # a state may be labelled by a digit
                return _OPERATORS[type(op)](one, other)
            case ast.Subscript(slice=ast.Constant(value=int() as column)) if column > 0:
                return visit(node.value)[:, column - 1]
            case ast.Call(args=[inner], keywords=[]) if _called(node) in _AS_FACTOR:
                return visit(inner)
            case ast.Call(keywords=[]) if _called(node) in _FUNCTIONS:
                function = _FUNCTIONS[_called(node)]
                if len(node.args) == getattr(function, "nin", 1):
                    return function(*(_number(visit(argument)) for argument in node.args))
            case ast.Call(args=[inner, *rest]) if _called(node) in _STATEFUL:
                from formulaic.transforms import TRANSFORMS

                options = {str(word.arg): visit(word.value) for word in node.keywords}
                more = list(map(visit, rest))
                sizes = [*more, options.get("df", 0), options.get("degree", 0)]
                if _called(node) in ("poly", "bs") and any(np.max(n) > _MOST_PIECES for n in sizes):
                    raise ModelError(
                        f"{self.label} has too many terms: the limit is {_MOST_PIECES}."
                    )
                state = self._states.setdefault(node.col_offset, {})
                result = TRANSFORMS[_called(node)](
                    _number(visit(inner)), *more, **options, _state=state
                )
                result = getattr(result, "__wrapped__", result)
                return (
                    np.column_stack(list(result.values())) if isinstance(result, dict) else result
                )
        raise ModelError(
            f"{source.restore(ast.unparse(node))!r} cannot be used in {source.text!r}. A formula "
            "takes arithmetic, comparisons and the listed functions."
        )


def _called(node: ast.AST) -> str:
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else ""


def _number(value: Any) -> Any:
    if isinstance(value, pd.Categorical) or np.asarray(value).dtype.kind not in "iufb":
        raise TypeError("it holds text")
    return np.asarray(value, dtype=float)
