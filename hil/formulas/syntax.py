"""Reads a formula's text into a tree. No part of it ever reaches Python's own parser."""

import functools
import math
import re
from dataclasses import dataclass
from typing import NamedTuple

from bcvm._errors import suggest
from bcvm.hil.layout.signals import split_unit

LONGEST_TEXT, DEEPEST = 2000, 50
LONGEST_WINDOW_S = 1e9
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
TEMPORAL = ("always", "eventually", "until")

_ARITHMETIC = ("+", "-", "*", "/")
_BINDING = {"implies": 1, "or": 2, "and": 3, "until": 4, "+": 7, "-": 7, "*": 8, "/": 8}
_BINDING |= dict.fromkeys(COMPARISONS, 6)
_PREFIX_BINDING, _SIGN_BINDING = 5, 9
_WORDS = (*TEMPORAL, "and", "or", "not", "implies", "abs")
_TOKEN = re.compile(
    r"(?P<number>(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?)|(?P<name>[^\W\d][\w.]*|'\w+'|\"\w+\")"
    r"|->|=>|&&|\|\||\*\*|[<>=!]=|\S"
)
_SPELLINGS = {"=": "==", "->": "implies", "=>": "implies", "&&": "and", "&": "and", "||": "or"}
_SPELLINGS |= {"|": "or", "!": "not", "~": "not", "≤": "<=", "≥": ">=", "≠": "!=", "−": "-"}
_SPELLINGS |= {"G": "always", "F": "eventually", "U": "until", "then": "implies"}
_WHOLE_RUN = (0.0, math.inf)
_SHOWN = 70  # characters on each side of a mistake


class Span(NamedTuple):
    start: int
    end: int


class Mistake(Exception):
    def __init__(self, span: Span, problem: str) -> None:
        super().__init__(problem)
        self.span, self.problem = span, problem

    def shown_in(self, text: str) -> str:
        """The problem, and below it the formula with the place marked."""
        start, first = self.span.start, max(self.span.start - _SHOWN, 0)
        line = "".join(c if c.isprintable() else " " for c in text[first : start + _SHOWN])
        marks = " " * (start - first) + "^" * max(min(self.span.end - start, _SHOWN), 1)
        return f"at character {start + 1}: {self.problem}\n    {line}\n    {marks}"


@dataclass(frozen=True)
class Node:
    """`operator` is as typed, or else "number" or "name". `window_s` may end at infinity."""

    operator: str
    span: Span
    operands: tuple["Node", ...] = ()
    text: str = ""
    window_s: tuple[float, float] = _WHOLE_RUN
    depth: int = 1

    @property
    def is_condition(self) -> bool:
        return self.operator not in ("number", "name", "abs", *_ARITHMETIC)


class _Token(NamedTuple):
    kind: str
    text: str
    span: Span


def _too_deep(span: Span) -> Mistake:
    return Mistake(span, f"this nests more than {DEEPEST} deep. Split it into requirements.")


def _check_condition(node: Node) -> None:
    if not node.is_condition:
        raise Mistake(node.span, "a condition is needed here. Compare this, as in x > 0 or x == 1.")


def _node(
    operator: str, span: Span, *operands: Node, window_s: tuple[float, float] = _WHOLE_RUN
) -> Node:
    for operand in operands:
        if operator not in (*COMPARISONS, *_ARITHMETIC, "abs"):
            _check_condition(operand)
        elif operand.is_condition:
            raise Mistake(operand.span, f"'{operator}' takes a number, and this is a condition.")
    if (depth := 1 + max(operand.depth for operand in operands)) > DEEPEST:
        raise _too_deep(span)
    return Node(operator, span, operands, "", window_s, depth)


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens = [_Token("end", "", Span(len(text), len(text)))]
        for found in reversed(list(_TOKEN.finditer(text))):
            kind = found.lastgroup if found.lastgroup and found[0] not in _WORDS else found[0]
            self._tokens.append(_Token(kind, found[0], Span(*found.span())))
        self._end = 0

    @property
    def _next(self) -> _Token:
        return self._tokens[-1]

    def _unexpected(self, wanted: str) -> Mistake:
        kind, text, span = self._next
        if kind == "end":
            return Mistake(span, f"the formula ends where it needs {wanted}.")
        meant = _SPELLINGS.get(text) or (text.lower() in _WORDS and text != kind and text.lower())
        advice = f" Write {meant}." if meant else ""
        return Mistake(span, f"expected {wanted}, not '{text[:40]}'.{advice}")

    def take(self, kind: str = "", wanted: str = "") -> _Token:
        if kind and self._next.kind != kind:
            raise self._unexpected(wanted or f"'{kind}'")
        self._end = self._next.span.end
        return self._tokens.pop()

    def _number(self, wanted: str) -> _Token:
        token = self.take("number", wanted)
        if not math.isfinite(float(token.text)):
            raise Mistake(token.span, "this number is too large.")
        return token

    def _window(self) -> tuple[float, float]:
        if self._next.kind != "[":
            return _WHOLE_RUN
        start, wanted = self.take().span.start, "a time in seconds, 0 or more, as in [0, 2]"
        first = float(self._number(wanted).text)
        self.take(",", "a comma, as in [0, 2]")
        last = float((self.take() if self._next.text == "inf" else self._number(wanted)).text)
        span = Span(start, self.take("]", "']'; times are in seconds, with no unit").span.end)
        if first > last:
            raise Mistake(span, "this window ends before it begins.")
        if (first if last == math.inf else last) > LONGEST_WINDOW_S:
            raise Mistake(span, f"a window reaches at most {LONGEST_WINDOW_S:g} s, or to inf.")
        return first, last

    def _name(self) -> Node:
        _, text, span = self.take()
        if self._next.kind in ("(", "["):
            advice = suggest(_SPELLINGS.get(text, text), ("abs", "not", *TEMPORAL))
            if "." in text:
                stem, unit = split_unit(text[:40])
                names = f"{stem}_x{unit} for a vector, and {stem}_1{unit} for an array"
                advice = f"A component is a column of its own. The first is {names}."
                if self._next.kind == "[" and (index := self._tokens[-2].text) in ("1", "2"):
                    axis, number = "xyz"[int(index)], int(index) + 1
                    names = f"{stem}_{axis}{unit} in a Vec3, and {stem}_{number}{unit} in an array"
                    advice = f"A component is a column of its own. This one is {names}."
            raise Mistake(span, f"'{text[:40]}' is not an operator. {advice}")
        return Node("name", span, text=text.strip("'\""))

    def _operand(self, depth: int) -> Node:
        kind, _, span = self._next
        if kind == "number":
            return Node(kind, span, text=self._number("").text)
        if kind == "name":
            return self._name()
        if kind not in ("(", "abs", "-", "+", "not", "always", "eventually"):
            raise self._unexpected("a column, a number or '('")
        self.take()
        if kind in ("(", "abs"):
            if kind == "abs":
                self.take("(")
            inner = self.expression(0, depth + 1)
            self.take(")", "an operator or ')'")
            return inner if kind == "(" else _node(kind, Span(span.start, self._end), inner)
        if kind in ("-", "+"):
            zero, inner = Node("number", span, text="0"), self.expression(_SIGN_BINDING, depth + 1)
            return _node(kind, Span(span.start, self._end), zero, inner)
        window_s = _WHOLE_RUN if kind == "not" else self._window()
        inner = self.expression(_PREFIX_BINDING, depth + 1)
        return _node(kind, Span(span.start, self._end), inner, window_s=window_s)

    def expression(self, binding: int, depth: int) -> Node:
        """Takes every operator that binds more tightly than `binding`."""
        if depth > 2 * DEEPEST:  # an operator and its brackets are two levels here
            raise _too_deep(self._next.span)
        start = self._next.span.start
        left, compared = self._operand(depth), None
        while (own := _BINDING.get(self._next.kind, 0)) > binding:
            kind = self.take().kind
            window_s = self._window() if kind == "until" else _WHOLE_RUN
            right = self.expression(own - (kind in ("implies", "until")), depth + 1)
            span = Span(start, self._end)
            if kind in COMPARISONS and compared:  # 0 < x < 1
                left = _node("and", span, left, _node(kind, span, compared, right))
            else:
                left = _node(kind, span, left, right, window_s=window_s)
            compared = right if kind in COMPARISONS else None
        return left


def _is_temporal(node: Node) -> bool:
    return node.operator in TEMPORAL or any(map(_is_temporal, node.operands))


@functools.lru_cache(maxsize=256)
def parse(text: str) -> Node:
    if len(text) > LONGEST_TEXT:
        problem = f"a formula has at most {LONGEST_TEXT:,} characters. Split it into requirements."
        raise Mistake(Span(LONGEST_TEXT, len(text)), problem)
    parser = _Parser(text)
    formula = parser.expression(0, 0)
    parser.take("end", "an operator")
    _check_condition(formula)
    if not _is_temporal(formula):
        advice = "Write always(...) or eventually(...) around it."
        raise Mistake(formula.span, f"this would judge only the first cycle. {advice}")
    return formula
