"""Warns where `a + b` or `2 * a` joins vectors that read as tuples, and was meant as arithmetic.

Most such mistakes end in a shape error. These are the ones that would not: the joined numbers go
to a function that takes any length, as in `np.linalg.norm(a + b)`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bcvm.hil.toolchain.arrays.code import Code
from bcvm.hil.toolchain.arrays.values import FLOAT, Array, Number, Refused

_KEEP_THEM = (np.array, np.asarray, np.concatenate, np.hstack, np.append, np.diag, np.reshape)
_KEEP_THEM += (tuple, list, len, zip, enumerate)  # type: ignore[assignment]
_JOINED = (
    "joins vectors into {} numbers, since they read as tuples. To add or scale them, use "
    "@task(arrays=True) or np.array. To join them, write (*a, *b)."
)


def noted(code: Code, joined: tuple[Any, ...], vector: Sequence[Any]) -> tuple[Any, ...]:
    is_data = all(isinstance(item, Number) and item.kind == FLOAT for item in vector)
    if is_data and 1 < len(vector) < len(joined) and not len(joined) % len(vector):
        code.joined[id(joined)] = joined, code.where  # held, so that no other takes its id
    return joined


def refuse_misfit(code: Code, a: Any, b: Any) -> None:
    """Names the cause of a shape error, where arithmetic meets such a tuple with an array."""
    for joined, array in ((a, b), (b, a)):
        if id(joined) in code.joined and array.shape[-1:] not in ((), (1,), (len(joined),)):
            raise Refused(_JOINED.format(len(joined)))


def check(code: Code, function: Any, arguments: Sequence[Any], result: Any) -> None:
    """A library's function has been called. An array of the numbers may be a state vector."""
    for given in arguments:
        if isinstance(given, Array):
            is_whole = (found := code.joined.get(given.pointer)) and given.size == len(found[0])
            found = found if is_whole and function is np.linalg.norm else None
        else:
            found = code.joined.get(id(given))
        if found and function not in _KEEP_THEM:
            code.warn(_JOINED.format(len(found[0])), found[1])
        elif found and isinstance(result, Array):
            code.joined[result.pointer] = found
