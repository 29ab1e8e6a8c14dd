"""Python's operators, on numbers, tuples, lists and arrays."""

import enum
import functools
from collections.abc import Mapping
from typing import Any

from bcvm.hil.toolchain.arrays import (
    choices,
    held,
    indexing,
    joined_vectors,
    memory,
    scalars,
    working_copies,
)
from bcvm.hil.toolchain.arrays.code import Code
from bcvm.hil.toolchain.arrays.joins import choose, present
from bcvm.hil.toolchain.arrays.values import (
    BOOL,
    FLOAT,
    Array,
    Choice,
    Items,
    Number,
    OrNone,
    Refused,
    Series,
    describe,
    fixed,
    is_number,
    is_object,
    is_sequence,
    numpy_mark,
    promoted,
)
from bcvm.hil.toolchain.attributes import Unbound, attribute_of

_COLUMNS_AT_ONCE = 8
_SMALL_PRODUCT = 27
_TRUTHS = ("__bool__", "__len__")
_TUPLES = "does arithmetic on a tuple or list. Wrap it in np.array, or use @task(arrays=True)."


def truth(code: Code, value: Any) -> Any:
    if isinstance(value, Array):
        if value.size != 1:
            code.uses_arrays = True
            raise Refused(f"tests {describe(value)} as true or false. Use .any() or .all().")
        value = memory.get(code, value, ())
    if isinstance(value, OrNone):
        return choose(code, value.is_set, lambda: truth(code, value.value), lambda: False)
    if isinstance(value, Choice):
        return choices.each(code, value, functools.partial(truth, code))
    if is_object(value) and any(isinstance(attribute_of(value, n), Unbound) for n in _TRUTHS):
        raise Refused(f"tests {describe(value)} as true or false. Test one of its attributes.")
    if not isinstance(value, Number):
        return bool(value)
    return memory.as_python(scalars.cast(code, value, BOOL))


def matmul(code: Code, left: Any, right: Any) -> Any:
    """Each item is a sum from zero, in the order of the inner index."""
    code.uses_arrays = True
    a, b = (memory.array_of(code, side, "@") for side in (left, right))
    if max(a.ndim, b.ndim) > 2:
        return _stacked_matmul(code, a, b)
    if a.shape[-1] != b.shape[0]:
        raise Refused(
            f"multiplies shapes {a.shape} and {b.shape} with @, but {a.shape[-1]} is not "
            f"{b.shape[0]}. Transpose or slice one of them."
        )
    kind, shape, inner = promoted(a, b), a.shape[:-1] + b.shape[1:], b.shape[0]
    if a.ndim == 2 and b.ndim == 1:  # as a row, so that its sums run side by side
        a, b = b, memory.transposed(a)
    rows, columns = (a.shape[0] if a.ndim == 2 else 1), (b.shape[1] if b.ndim == 2 else 1)
    if rows > 3 and columns > 3 and b.strides[1] != 1:
        b = memory.copy(code, b)  # rows that lie together load as vectors
    elif code.is_single and rows > 1 and working_copies.may_hold_doubles(code, b):
        b = memory.copy(code, b)  # each read of a record's field converts it
    small = rows * inner * columns <= _SMALL_PRODUCT

    def sums(i: Any, places: list[Any]) -> Any:
        def step(k: Any, *totals: Any) -> list[Any]:
            factor = memory.get(code, a, (i, k)[-a.ndim :])
            terms = [scalars.binary(code, "*", factor, memory.get(code, b, (k, j))) for j in places]
            return [scalars.binary(code, "+", *pair) for pair in zip(totals, terms, strict=True)]

        return code.repeat(inner, step, [scalars.cast(code, 0, kind)] * len(places), small)

    if not shape:
        return sums(0, [0])[0]
    result = memory.new(code, kind, shape)

    def strip(i: Any, first: Any, width: int) -> None:
        places = [scalars.binary(code, "+", first, j) for j in range(width)]
        for j, total in zip(places, sums(i, places), strict=True):
            memory.put(code, result, (i, j)[-result.ndim :], total)

    def whole_row(i: Any) -> None:
        strips, rest = divmod(columns, _COLUMNS_AT_ONCE)
        width = _COLUMNS_AT_ONCE
        code.repeat(strips, lambda n: strip(i, scalars.binary(code, "*", n, width), width))
        if rest:
            strip(i, columns - rest, rest)

    code.repeat(rows, whole_row, unroll=small)
    return result


def _stacked_matmul(code: Code, a: Array, b: Array) -> Any:
    """The last two axes hold matrices, and those before them broadcast."""
    stack = memory.common_shape(*(memory.view(x, x.shape[:-2], x.strides[:-2]) for x in (a, b)))
    a, b = (memory.stretched(x, stack + x.shape[-2:]) for x in (a, b))
    shape = a.shape[len(stack) : -1] + b.shape[len(stack) + 1 :]
    result = memory.new(code, promoted(a, b), stack + shape)

    def visit(index: tuple[Any, ...]) -> None:
        left, right, out = (memory.part(code, x, index) for x in (a, b, result))
        memory.assign(code, out, matmul(code, left, right))

    memory.each(code, stack, visit)
    return memory.note_order(code, result, (a, b))


def on_arrays(code: Code, a: Any, b: Any, /, *, sign: str) -> Any:
    if sign == "**" and b == 0.5:  # as numpy does
        return memory.elementwise(code, lambda c, x: c.external("llvm.sqrt.f64", FLOAT, x), a)
    return memory.elementwise(code, lambda c, x, y: scalars.binary(c, sign, x, y), a, b)


def _on_sequences(code: Code, sign: str, a: Any, b: Any) -> Any:
    if made := next((v for v in (a, b) if hasattr(v, "made_from")), None):
        raise Refused(f"applies {sign} to {describe(made)} as a whole. Apply it to its attributes.")
    alike = is_sequence(a) and is_sequence(b) and isinstance(a, list) == isinstance(b, list)
    if sign in ("==", "!=") and alike:
        pairs = zip(a, b, strict=False)
        each = [equal(code, x, y) for x, y in pairs]
        same = functools.reduce(functools.partial(binary, code, "&"), each, len(a) == len(b))
        return choices.negated(code, same, sign == "!=")
    if sign in scalars.COMPARISONS and alike:  # the first pair that differs decides
        result = binary(code, sign, len(a), len(b))
        for x, y in reversed(list(zip(a, b, strict=False))):
            result = scalars.pick(code, equal(code, x, y), result, binary(code, sign, x, y))
        return result
    items, other = (a, b) if is_sequence(a) else (b, a)
    if sign == "+" and alike:
        joined = [*a, *b]
    elif sign == "*" and isinstance(other, int):
        joined = list(items) * fixed(other, "a length")
    elif sign != "*" and numpy_mark(other):
        return on_arrays(code, a, b, sign=sign)
    else:
        raise Refused(_TUPLES)
    if isinstance(items, list):
        return Items(joined, code.region)
    return joined_vectors.noted(code, tuple(joined), items)


def binary(code: Code, sign: str, a: Any, b: Any) -> Any:
    for value in (a, b):
        if isinstance(value, Series) and value.unlisted:
            raise Refused(value.unlisted)
    if sign == "@":
        if is_sequence(a) and is_sequence(b):
            code.uses_arrays = True
            raise Refused(_TUPLES)
        return matmul(code, a, b)
    if isinstance(a, Array) or isinstance(b, Array):
        code.uses_arrays = True
        joined_vectors.refuse_misfit(code, a, b)
        return on_arrays(code, a, b, sign=sign)
    if is_sequence(a) or is_sequence(b):
        return _on_sequences(code, sign, a, b)
    return scalars.binary(code, sign, a, b)


def unary(code: Code, sign: str, a: Any) -> Any:
    if is_sequence(a):
        raise Refused(_TUPLES)
    if isinstance(a, Array):
        return memory.elementwise(code, lambda c, x: scalars.unary(c, sign, x), a)
    return scalars.unary(code, sign, a)


def equal(code: Code, a: Any, b: Any) -> Any:
    """The truth of `a == b`."""

    def test(x: Any, y: Any) -> Any:
        if is_object(x) or is_object(y):
            if isinstance(x, str) and isinstance(y, str) and type(x) is not type(y):
                code.doubt("a comparison of an enum with text")
            return choices.equal_objects(x, y)
        return truth(code, binary(code, "==", x, y))

    return choices.spread(code, test, a, b)


def _contains(code: Code, container: Any, item: Any) -> Any:
    if isinstance(container, Choice):
        return choices.each(code, container, lambda option: _contains(code, option, item))
    if isinstance(item, enum.IntFlag) and is_number(container):
        return equal(code, binary(code, "&", container, item), item)
    if isinstance(container, set | frozenset | Mapping):
        code.beyond_numba = True
        container = memory.constant(code, sorted(container, key=repr))
    return choices.any_of(code, [equal(code, item, x) for x in memory.listed(code, container)])


def compare(code: Code, sign: str, a: Any, b: Any) -> Any:
    """Either side may be None on some paths."""
    if sign in ("is", "is not"):
        same = choices.spread(code, functools.partial(choices.identical, code), a, b)
        return choices.negated(code, same, sign != "is")
    if sign in ("in", "not in"):
        container = present(code, b) if isinstance(b, OrNone) else b
        return choices.negated(code, _contains(code, container, a), sign != "in")
    if sign not in ("==", "!="):
        return binary(code, sign, present(code, a), present(code, b))
    if any(is_object(v) or isinstance(v, Choice | OrNone) for v in (a, b)):
        return choices.negated(code, equal(code, a, b), sign == "!=")
    return binary(code, sign, a, b)


def in_place(code: Code, sign: str, target: Any, value: Any) -> Any:
    """What `target += value` binds: an array or a list is changed, and anything else replaced."""
    if isinstance(target, Array):
        memory.check_writable(code, target)
        value = value if target.kind == FLOAT else held.narrowed(code, value)
    result = binary(code, sign, target, value)
    if isinstance(target, Items):
        if not isinstance(result, Items):
            raise Refused(_TUPLES)
        indexing.change(code, target)
        target[:] = result
        return target
    if not isinstance(target, Array):
        return result
    if (shape := getattr(result, "shape", ())) != target.shape:
        raise Refused(f"puts shape {shape} into shape {target.shape} with {sign}=. Use plain =.")
    indexing.check_in_place(target, result)
    memory.assign(code, target, result)
    return target
