"""The value of a register: a known number, or a term over values that are not known.

Arithmetic is that of SMT-LIB's bit vectors, and a truth is 0 or 1. Each term carries a range that
holds whatever its unknowns are, so that most questions need no solver.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import TypeAlias

UNKNOWN = "unknown"
ON_STACK, OFF_STACK, ARGUMENT = 1, 2, 4
_serials = itertools.count()


class Term:
    """`sources` has a bit for each watched input behind it. `oldest` is its first unknown's serial.

    `region` is where the address that it was derived from lies, or 0 if there is none.
    """

    __slots__ = ("high", "low", "oldest", "operands", "operator", "region", "serial", "sources")

    def __init__(self, operator: str, operands: tuple["Value", ...], low: int, high: int) -> None:
        self.operator, self.operands, self.low, self.high = operator, operands, low, high
        self.serial = oldest = next(_serials)
        self.region = sources = 0
        for operand in operands:
            if type(operand) is Term:
                sources |= operand.sources
                if operand.oldest < oldest:
                    oldest = operand.oldest
        self.sources: int = sources
        self.oldest: int = oldest


Value: TypeAlias = int | Term


def span(value: Value) -> tuple[int, int]:
    return (value, value) if isinstance(value, int) else (value.low, value.high)


def split(value: Value) -> tuple[Term | None, int]:
    """As a term plus a number."""
    if isinstance(value, int):
        return None, value
    if value.operator == "bvadd":
        term, number = value.operands
        if isinstance(term, Term) and isinstance(number, int):
            return term, number
    return value, 0


def _made(operator: str, operands: tuple[Value, ...], low: int, high: int) -> Value:
    return low if low == high else Term(operator, operands, low, high)


def _filled(number: int) -> int:
    return (1 << number.bit_length()) - 1


def _is_multiple(value: Value, bits: int, depth: int = 8) -> bool:
    """Whether its lowest `bits` are surely zeros, as those of an aligned address are."""
    if isinstance(value, int) or bits <= 0:
        return bits <= 0 or (isinstance(value, int) and not value % (1 << bits))
    if not depth:
        return False
    operands, count = value.operands[-2:], value.operands[-1] if value.operands else 0
    if value.operator == "bvshl" and isinstance(count, int):
        return _is_multiple(operands[0], bits - count, depth - 1)
    each = (_is_multiple(operand, bits, depth - 1) for operand in operands)
    if value.operator in ("bvmul", "bvand"):
        return any(each)
    return value.operator in ("bvadd", "bvsub", "bvor", "choose") and all(each)


def are_opposite(one: Value, other: Value) -> bool:
    return any(
        isinstance(a, Term) and a.operator == "bvxor" and a.operands == (b, 1)
        for a, b in ((one, other), (other, one))
    )


def _is_an_or(value: Value) -> bool:
    return isinstance(value, Term) and value.operator == "bvor"


class Algebra:
    """Operations on words of `bits`. `region_of` places an address that is known."""

    def __init__(self, bits: int, region_of: Callable[[int], int] = lambda address: 0) -> None:
        self.bits, self.mask, self.sign = bits, (1 << bits) - 1, 1 << bits - 1
        self._region_of = region_of

    def unknown(self, *made_from: Value, high: int = -1) -> Term:
        """The solver knows nothing of how it depends on `made_from`."""
        term = Term(UNKNOWN, made_from, 0, high & self.mask)
        term.oldest = term.serial
        return term

    def other(self, function: Callable[..., int], *operands: Value, high: int = -1) -> Value:
        """An operation that is worked out only on known numbers."""
        if all(isinstance(operand, int) for operand in operands):
            return function(*operands) & self.mask
        return self.unknown(*operands, high=high)

    def signed(self, number: int) -> int:
        return (number ^ self.sign) - self.sign

    def region(self, value: Value) -> int:
        return self._region_of(value) if isinstance(value, int) else value.region

    def _wrapped(self, operator: str, operands: tuple[Value, ...], low: int, high: int) -> Term:
        if low >> self.bits != high >> self.bits:
            return Term(operator, operands, 0, self.mask)
        return Term(operator, operands, low & self.mask, high & self.mask)

    def add(self, a: Value, b: Value) -> Value:
        if isinstance(a, int):
            if isinstance(b, int):
                return a + b & self.mask
            a, b = b, a
        if isinstance(b, int):
            term, number = split(a)
            assert term is not None
            a, b = term, number + b & self.mask
            if not b:
                return a
        low, high = span(b)
        total = self._wrapped("bvadd", (a, b), a.low + low, a.high + high)
        regions = a.region, self.region(b)
        total.region = 0 if all(regions) else max(regions)
        return total

    def sub(self, a: Value, b: Value) -> Value:
        if isinstance(b, int):
            return self.add(a, -b & self.mask)
        (first, plus), (second, minus) = split(a), split(b)
        if first is second:
            return plus - minus & self.mask
        low, high = span(a)
        difference = self._wrapped("bvsub", (a, b), low - b.high, high - b.low)
        difference.region = 0 if b.region else self.region(a)
        return difference

    def mul(self, a: Value, b: Value) -> Value:
        if isinstance(a, int):
            if isinstance(b, int):
                return a * b & self.mask
            a, b = b, a
        if b in (0, 1):
            return a if b else 0
        low, high = span(b)
        if isinstance(b, Term) and a.high * high > self.mask:  # too hard for the solver
            return self.unknown(a, b)
        return self._wrapped("bvmul", (a, b), a.low * low, a.high * high)

    def high_product(self, a: Value, b: Value, a_signed: bool, b_signed: bool) -> Value:
        """The upper word of the whole product."""
        (a_low, a_high), (b_low, b_high) = span(a), span(b)
        low, high = a_low * b_low >> self.bits, a_high * b_high >> self.bits
        if low != high and isinstance(a, Term) and isinstance(b, Term):
            return self.unknown(a, b, high=-1 if a_signed or b_signed else high)
        product = _made("upper", (a, b), low, high)
        for is_signed, factor, by in ((a_signed, a, b), (b_signed, b, a)):
            if is_signed:
                product = self.sub(product, self.choose(self.less(factor, 0), by, 0))
        return product

    def divide(self, a: Value, b: Value, signed: bool, remainder: bool = False) -> Value:
        """Each processor has its own answer for a divisor of 0."""
        if not isinstance(b, int) or not b:
            return self.unknown(a, b)
        if signed:
            is_negative, divisor = self.less(a, 0), abs(self.signed(b))
            size = self.divide(self.choose(is_negative, self.sub(0, a), a), divisor, False)
            flips = self.xor(is_negative, int(b >= self.sign))
            quotient = self.choose(flips, self.sub(0, size), size)
        else:
            quotient = _made("bvudiv", (a, b), span(a)[0] // b, span(a)[1] // b)
        return self.sub(a, self.mul(quotient, b)) if remainder else quotient

    def and_(self, a: Value, b: Value) -> Value:
        if isinstance(a, int):
            if isinstance(b, int):
                return a & b
            a, b = b, a
        if isinstance(b, Term):
            return a if a is b else Term("bvand", (a, b), 0, min(a.high, b.high))
        if (bits := _filled(a.high)) & b == bits:
            return a
        if 1 < b < 8 and _is_multiple(a, b.bit_length()):
            return 0
        return _made("bvand", (a, b), 0, min(a.high, b & bits))

    def or_(self, a: Value, b: Value) -> Value:
        if isinstance(a, int):
            if isinstance(b, int):
                return a | b
            a, b = b, a
        if a is b or b == 0:
            return a
        if isinstance(b, int):
            return _made("bvor", (a, b), max(a.low, b), _filled(a.high) | b)
        return _made("bvor", (a, b), max(a.low, b.low), _filled(a.high | b.high))

    def xor(self, a: Value, b: Value) -> Value:
        if isinstance(a, int):
            if isinstance(b, int):
                return a ^ b
            a, b = b, a
        if a is b or b == 0:
            return 0 if a is b else a
        if a.operator == "bvxor" and a.operands[1] == b:
            return a.operands[0]
        if b == self.mask:
            return Term("bvxor", (a, b), self.mask - a.high, self.mask - a.low)
        return Term("bvxor", (a, b), 0, _filled(a.high | span(b)[1]))

    def not_(self, truth: Value) -> Value:
        return self.xor(truth, 1)

    def invert(self, a: Value) -> Value:
        return self.xor(a, self.mask)

    def shift_left(self, a: Value, count: Value) -> Value:
        if isinstance(count, Term):
            return a and Term("bvshl", (a, count), 0, self.mask)
        if count >= self.bits:
            return 0
        if isinstance(a, int):
            return a << count & self.mask
        return self._wrapped("bvshl", (a, count), a.low << count, a.high << count) if count else a

    def shift_right(self, a: Value, count: Value) -> Value:
        if count == 0:
            return a
        (low, high), (least, most) = span(a), span(count)
        return _made("bvlshr", (a, count), low >> most, high >> least)

    def shift_signed(self, a: Value, count: Value) -> Value:
        if span(a)[1] < self.sign or count == 0:
            return self.shift_right(a, count)
        if isinstance(a, int) and isinstance(count, int):
            return self.signed(a) >> count & self.mask
        return Term("bvashr", (a, count), 0, self.mask)

    def extend(self, a: Value, bits: int, signed: bool) -> Value:
        """From its lowest `bits`."""
        if bits >= self.bits or span(a)[1] < 1 << bits - 1:
            return a
        if not signed:
            return self.and_(a, (1 << bits) - 1)
        return self.shift_signed(self.shift_left(a, self.bits - bits), self.bits - bits)

    def leading_zeros(self, a: Value) -> Value:
        low, high = span(a)
        return _made("zeros", (a,), self.bits - high.bit_length(), self.bits - low.bit_length())

    def equal(self, a: Value, b: Value) -> Value:
        if isinstance(a, int):
            if isinstance(b, int):
                return int(a == b)
            a, b = b, a
        low, high = span(b)
        if a is b or a.high < low or high < a.low:
            return int(a is b)
        if a.high == 1 and isinstance(b, int):
            return a if b else self.not_(a)
        (base, plus), (other, more) = split(a), split(b)
        if base is other:
            return int(plus == more)
        # The solver is far quicker with these than with the sums that a pair of registers makes.
        first, second = (*a.operands, 0, 0)[:2]
        if isinstance(b, int) and a.operator == "bvadd" and isinstance(second, int):
            return self.equal(first, b - second & self.mask)
        if b == 0 and a.operator in ("bvxor", "bvsub"):
            return self.equal(first, second)
        if b == 0 and a.operator == "bvor" and not _is_an_or(first) and not _is_an_or(second):
            return self.and_(self.equal(first, 0), self.equal(second, 0))
        return Term("=", (a, b), 0, 1)

    def below(self, a: Value, b: Value) -> Value:
        """Without signs."""
        (a_low, a_high), (b_low, b_high) = span(a), span(b)
        if a_high < b_low or a_low >= b_high or a is b:
            return int(a_high < b_low)
        if b == 1 or a == self.mask - 1:
            return self.equal(a, 0) if b == 1 else self.equal(b, self.mask)
        if a == 0:
            return self.not_(self.equal(b, 0))
        return Term("bvult", (a, b), 0, 1)

    def less(self, a: Value, b: Value) -> Value:
        """With signs."""
        (a_low, a_high), (b_low, b_high), sign = span(a), span(b), self.sign
        if (a_low ^ a_high | b_low ^ b_high) & sign:
            return 0 if a is b else Term("bvslt", (a, b), 0, 1)
        return int(a_low >= sign) if (a_low ^ b_low) & sign else self.below(a, b)

    def choose(self, truth: Value, a: Value, b: Value) -> Value:
        if isinstance(truth, int) or a == b:
            return a if truth else b
        if isinstance(a, Term) and a.operator == "choose" and are_opposite(truth, a.operands[0]):
            a = a.operands[2]  # as after `ite`, whose two moves leave nothing of the old value
        (a_low, a_high), (b_low, b_high) = span(a), span(b)
        if a_high <= 1 and b_high <= 1:  # kept as logic, so that a condition can be taken apart
            if isinstance(b, int):
                return self.or_(self.not_(truth), a) if b else self.and_(truth, a)
            if isinstance(a, int):
                return self.or_(truth, b) if a else self.and_(self.not_(truth), b)
        chosen = Term("choose", (truth, a, b), min(a_low, b_low), max(a_high, b_high))
        chosen.region = self.region(a) & self.region(b)
        return chosen

    def conjuncts(self, truth: Value) -> Iterator[Term]:
        """Truths that hold whenever this does."""
        waiting = [truth]
        for part in waiting:
            if isinstance(part, int):
                continue
            first, second = (*part.operands, 0, 0)[:2]
            if part.operator == "bvand" and span(first)[1] <= 1 and span(second)[1] <= 1:
                waiting += first, second
            elif part.operator == "bvxor" and second == 1 and _is_an_or(first):
                assert isinstance(first, Term)
                waiting += map(self.not_, first.operands)
            else:
                yield part
