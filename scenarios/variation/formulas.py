"""Formulas: texts such as "=rho / n", which are parsed here and are never run as Python.

    formula  = "=" sum
    sum      = product {("+" | "-") product}
    product  = signed {("*" | "/") signed}
    signed   = ("+" | "-") signed | power
    power    = atom ["**" signed]
    atom     = number | name | function "(" sum {"," sum} ")" | "(" sum ")"

What a name stands for is up to the caller. All arithmetic is in floating point, on numbers or on arrays
of them, so no formula can take long.
"""

import re
from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any, NamedTuple, NoReturn

import numpy as np

from pollsim.scenarios import limits
from pollsim.scenarios.errors import shown, unknown

Lookup = Callable[[str], Any]
_Node = Callable[[Lookup], Any]

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "abs": np.abs,
    "round": lambda x: np.sign(x) * np.floor(np.abs(_tidied(x)) + 0.5),
    "ceil": lambda x: np.ceil(_tidied(x)),
    "floor": lambda x: np.floor(_tidied(x)),
    "min": lambda *each: reduce(np.minimum, each),
    "max": lambda *each: reduce(np.maximum, each),
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_WORD = r"[^\W\d]\w*(?:\.\d\w*)?"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    rf"|(?P<name>(?:all\.|queue\.[^\s()*+,]+?\.)?{_WORD})"
    r"|(?P<sign>\*\*|\S)"
)
_HINTS = {"^": "; write ** for a power", "×": "; write * for a product", "−": "; write -"}


class Formula(NamedTuple):
    """`names` are those that it uses, in order, without the functions."""

    text: str
    names: tuple[str, ...]
    root: _Node

    def of(self, lookup: Lookup) -> Any:
        """Its value, which is NaN or infinite where the arithmetic fails."""
        with np.errstate(all="ignore"):
            return self.root(lookup)

    def number(self, values: dict[str, Any]) -> int | float:
        """Its value with these parameters; an int if it is whole. Raises ValueError if it has none."""
        if missing := [name for name in self.names if name not in values]:
            mistake = (
                unknown("parameter", missing[0], values)
                if values
                else (f"it uses '{missing[0]}', but the scenario has no key 'parameters'")
            )
            raise ValueError(f"the formula {shown(self.text)}: {mistake}")
        value = float(f"{self.of(lambda name: np.float64(values[name])):.15g}")
        if not np.isfinite(value):
            used = ", ".join(f"{name} = {values[name]:g}" for name in self.names)
            raise ValueError(
                f"the formula {shown(self.text)} has no finite value{' for ' * bool(used)}{used}: it "
                "divides by 0, takes the root or logarithm of a negative number, or is too large"
            )
        return int(value) if value.is_integer() and abs(value) < 2**53 else value


def is_formula(value: object) -> bool:
    return isinstance(value, str) and value.lstrip().startswith("=")


@lru_cache(maxsize=1024)
def parsed(text: str) -> Formula:
    """Raises ValueError, with the place of the mistake."""
    if len(text) > limits.FORMULA_LENGTH:
        raise ValueError(f"a formula may have {limits.FORMULA_LENGTH:,} characters at most")
    parser = _Parser(text)
    root = parser.sum()
    if parser.peek():
        parser.fail("expected an operator such as * or +")
    return Formula(text, tuple(dict.fromkeys(parser.names)), root)


def _tidied(x: Any) -> Any:
    """So that floor(0.3 / 0.1) is 3, although the quotient falls short by round-off."""
    halves = np.round(2 * x) / 2
    return np.where(np.abs(x - halves) <= 1e-14 * np.abs(x), halves, x)[()]


def _power(base: Any, exponent: Any) -> Any:
    return np.where(np.abs(exponent) > limits.EXPONENT, np.nan, np.power(base, exponent))[()]


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._at, self._depth = text, 0, 0
        self._tokens = list(_TOKEN.finditer(text, text.index("=") + 1))
        self.names: list[str] = []

    def peek(self) -> str:
        return self._tokens[self._at][0] if self._at < len(self._tokens) else ""

    def _take(self, *allowed: str) -> str:
        """The next token, if it is one of these."""
        if (token := self.peek()) not in allowed:
            return ""
        self._at += 1
        return token

    def fail(self, what: str) -> NoReturn:
        token = self.peek()
        place = (
            f"{shown(token)} (character {self._tokens[self._at].start() + 1})"
            if token
            else "its end"
        )
        raise ValueError(
            f"the formula {shown(self._text)}, at {place}: {what}{_HINTS.get(token, '')}"
        )

    def sum(self) -> _Node:
        return self._chain(lambda: self._chain(self._signed, "*", "/"), "+", "-")

    def _chain(self, operand: Callable[[], _Node], *signs: str) -> _Node:
        first, rest = operand(), []
        while sign := self._take(*signs):
            rest.append((_OPERATORS[sign], operand()))
        if not rest:
            return first
        return lambda of: reduce(lambda x, step: step[0](x, step[1](of)), rest, first(of))

    def _signed(self) -> _Node:
        if (depth := self._depth + 1) > limits.FORMULA_DEPTH:
            self.fail(f"it is nested more than {limits.FORMULA_DEPTH} deep")
        self._depth = depth
        sign = self._take("+", "-")
        node = self._signed() if sign else self._power()
        self._depth -= 1
        return (lambda of: np.negative(node(of))) if sign == "-" else node

    def _power(self) -> _Node:
        base = self._atom()
        if not self._take("**"):
            return base
        if re.match(r"\.?[0-9]", self.peek()) and float(self.peek()) > limits.EXPONENT:
            self.fail(f"an exponent may be {limits.EXPONENT:,} at most")
        exponent = self._signed()
        return lambda of: _power(base(of), exponent(of))

    def _atom(self) -> _Node:
        if self._take("("):
            return self._closed(self.sum())
        word, kind = self.peek(), self._tokens[self._at].lastgroup if self.peek() else None
        if kind not in ("number", "name"):
            self.fail("expected a number, a name or (")
        self._at += 1
        if kind == "number":
            number = np.float64(word)
            return lambda _: number
        if self.peek() == "(" or word in FUNCTIONS:
            return self._call(word)
        self.names.append(word)
        return lambda of: of(word)

    def _call(self, name: str) -> _Node:
        if name not in FUNCTIONS:
            self._at -= 1
            self.fail(f"{unknown('function', name, FUNCTIONS)}; for a product, write *")
        if not self._take("("):
            self.fail(f"expected ( after {name}")
        arguments = [self.sum()]
        while name in ("min", "max") and self._take(","):
            arguments.append(self.sum())
        return self._closed(lambda of: FUNCTIONS[name](*(each(of) for each in arguments)))

    def _closed(self, node: _Node) -> _Node:
        if not self._take(")"):
            self.fail("expected )")
        return node
