"""What is known at one point of the code, on all the paths that reach it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, TypeAlias

from bcvm.hil.bound.flags import Flags, either
from bcvm.hil.bound.solver import Guard, guarded
from bcvm.hil.bound.terms import Algebra, Value, are_opposite

Cells: TypeAlias = dict[int, Value]
"""Words of memory by address. Nothing is known of one that is absent."""
Trail: TypeAlias = tuple[Any, Any] | None
"""The longest path: the trail so far, and then its last step."""


class NoBound(Exception):
    """Why the code at an address has none."""

    def __init__(self, problem: str, address: int = 0) -> None:
        super().__init__(problem)
        self.problem, self.address = problem, address


@dataclass(slots=True)
class State:
    """Floating-point registers are never known, so both ways of a test on them are followed.

    The counts are of the longest path from the function's entry, each at its own worst.
    """

    registers: list[Value]
    flags: Flags
    stack: Cells
    data: Cells
    guard: Guard | None = None
    instructions: int = 0
    ticks: int = 0
    trail: Trail = None

    def copy(self) -> "State":
        known = self.registers.copy(), self.flags, self.stack.copy(), self.data.copy()
        return State(*known, self.guard, self.instructions, self.ticks, self.trail)


Effect: TypeAlias = Callable[[State], None]
Reading: TypeAlias = Callable[[State], Value]
Kind = Enum("Kind", "JUMP CALL TAIL_CALL RETURN TRAP")


@dataclass(frozen=True)
class Transfer:
    """`condition` and `target` are read first. `effect` and the delay slot follow either way."""

    kind: Kind
    target: int | Reading = 0
    condition: Reading | None = None
    effect: Effect | None = None
    has_delay_slot: bool = False


def _parted(
    m: Algebra, one: Guard | None, other: Guard | None
) -> tuple[Guard | None, Value, Value]:
    """The conditions that both have, and what each has besides."""
    first: Value = 1
    second: Value = 1
    while one is not other:
        if one and (not other or one.depth >= other.depth):
            first, one = m.and_(one.condition, first), one.earlier
        elif other:
            second, other = m.and_(other.condition, second), other.earlier
    return one, first, second


def _joined_cells(m: Algebra, truth: Value, one: Cells, other: Cells) -> Cells:
    if one == other:
        return one
    return {
        address: value if value == second else m.choose(truth, value, second)
        for address, value in one.items()
        if (second := other.get(address)) is not None
    }


def joined(m: Algebra, states: Sequence[State]) -> State:
    """One state for them all, which uses them up. Any two parted at a condition in their guards."""
    *others, whole = states
    for state in reversed(others):  # the latest are likeliest to have parted last
        common, first, second = _parted(m, whole.guard, state.guard)
        are_all = are_opposite(first, second)
        whole.guard = common if are_all else guarded(common, m.or_(first, second))
        if isinstance(first, int) or isinstance(second, int):
            first = m.unknown(high=1)
        if whole.registers != state.registers:
            pairs = zip(whole.registers, state.registers, strict=True)
            whole.registers = [a if a == b else m.choose(first, a, b) for a, b in pairs]
        whole.flags = either(m, first, whole.flags, state.flags)
        whole.stack = _joined_cells(m, first, whole.stack, state.stack)
        whole.data = _joined_cells(m, first, whole.data, state.data)
        whole.ticks = max(whole.ticks, state.ticks)
        if state.instructions > whole.instructions:
            whole.instructions, whole.trail = state.instructions, state.trail
    return whole
