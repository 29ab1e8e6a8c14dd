"""The ticks that a straight run of instructions typically takes in a Cortex-M's pipeline.

Each model starts with an empty pipeline, and gives each instruction the ticks by which it moves the
run's end. docs/reference/timing-model.md gives the rules' sources.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from bcvm.hil.target.instructions import THROUGH_POINTER, Instruction

_REGISTER = re.compile(r"\b(?:r\d+|s[blp]|[fi]p|lr|[sd]\d+)\b")
_WRITES_NONE = re.compile(r"v?(st|push|cm[pn])|t(st|eq|b[bh])|b(?!ic|f)|cbn?z|it|nop|vmsr")
_WRITES_TWO = re.compile(r"ldrd|[su]m(ull|lal|aal)|vmov (\w\w+, \w\w+, d|s\d+, s\d+, )")
_READS_ITS_RESULT = re.compile(r"(?!v|mov(?!t)|mvn|[su]xt|clz|rev|rbit|ld|adr)\S+ [^,]+,[^,]+$|bfi")
_SETS_CARRY = re.compile(r"(ad[dc]|sub|sbc|rsb|ls[lr]|rrx)s|cm[pn]")
_SHIFTED_OPERAND = re.compile(r", (\w+), (?:ls[lr]|asr|ror) #\w+$")
_BIT_FIELD = re.compile(r"[su](bfx|xt|sat)|bf[ic]|clz|rev|rbit|pkh")
_JUMP = re.compile(r"cbn?z|bx|tb[bh]|(pop|ldm).*pc\}|(ldr|mov|add)\S* pc,")
_UNCONDITIONAL = re.compile(r"(b|blx?|bx|tb[bh]|pop|ldm|ldr|mov|add)(\.w)? ")


def jumps(it: Instruction) -> bool:
    return it.goes_to is not None or bool(_JUMP.match(it.text))


def always_jumps(it: Instruction) -> bool:
    return jumps(it) and bool(_UNCONDITIONAL.match(it.text))


def target_of(it: Instruction) -> int | None:
    """Where it may jump, if it says so itself."""
    if it.text.startswith("cb"):
        return int(it.text.rpartition("#")[2], 0)
    return None if it.goes_to == THROUGH_POINTER else it.goes_to


class _Uses(NamedTuple):
    reads: set[str]
    address: set[str]
    writes: set[str]


def _registers(text: str) -> set[str]:
    """A double register is the two single ones that it covers."""
    found = set(_REGISTER.findall(text))
    doubles = {name for name in found if name[0] == "d"}
    return found - doubles | {f"s{2 * int(name[1:]) + half}" for name in doubles for half in (0, 1)}


def _uses(it: Instruction) -> _Uses:
    name, _, operands = it.text.partition(" ")
    if it.kind == "multiple":
        base, _, listed = operands.partition("{")
        moved, address = _registers(listed), _registers(base) or {"sp"}
        is_store = _WRITES_NONE.match(name)
        return _Uses(moved, address, set()) if is_store else _Uses(set(), address, moved)
    data, _, address_text = operands.partition("[")
    parts = data.split(",")
    count = 0 if _WRITES_NONE.match(name) else 2 if _WRITES_TWO.match(it.text) else 1
    writes, reads = (_registers(" ".join(some)) for some in (parts[:count], parts[count:]))
    if _READS_ITS_RESULT.match(it.text) or it.kind == "float_multiply_add":
        reads |= writes
    reads |= {"carry"} if name.startswith(("adc", "sbc", "rrx")) else set()
    writes |= {"carry"} if _SETS_CARRY.match(name) else set()
    return _Uses(reads, _registers(address_text), writes)


def cortex_m4(run: Iterable[Instruction]) -> Iterator[int]:
    """One instruction at a time. Only loads, stores and `it` overlap with their neighbours."""
    before, written = Instruction(0, 4, "", "simple"), set[str]()
    for it in run:
        uses = _uses(it)
        waits_for_address = bool(uses.address & written)
        follows_load = before.kind == "load" and not waits_for_address
        if it.text.startswith("tb"):
            ticks = 5
        elif it.kind == "load":
            ticks = 1 if follows_load else 2
        elif it.kind == "store":
            ticks = 1 if follows_load or len(uses.address) < 2 else 2
        elif it.kind in ("load_pair", "store_pair", "multiple"):
            ticks = 1 + (it.words or 2)
        elif it.text.startswith("it"):
            ticks = int(before.size == 4)
        elif it.text.startswith("vmov") and it.text.count(",") > 1:
            ticks = 2
        else:
            slow = {"divide": 7, "float_multiply_add": 3, "float_divide": 14, "float_root": 14}
            ticks = slow.get(it.kind, 1)
        is_arithmetic = before.kind.startswith("float") and before.kind != "float_move"
        ticks += waits_for_address and before.kind != "load"
        ticks += is_arithmetic and bool(uses.reads & written)
        yield ticks + (jumps(it) and target_of(it) is None)  # a target that is known only late
        before, written = it, uses.writes


class _Issue(NamedTuple):
    """How an instruction goes through the Cortex-M7."""

    latency: int = 1
    holds: int = 1  # the ticks before anything after its pair may start
    units: frozenset[str] = frozenset()  # that its partner must not use
    first: bool = False  # it cannot be the second of a pair
    alone: bool = False


_FPU, _SHIFTER = frozenset({"fpu"}), frozenset({"shifter"})
_STORE = frozenset({"store"})  # the multiplier cannot issue beside a store either
_M7_SINGLES = {"float_multiply_add": (6, 1), "float_divide": (16, 16), "float_root": (14, 14)}
_M7_DOUBLES = {"float_multiply_add": (11, 7), "float_divide": (30, 30), "float_root": (30, 30)}
_M7_DOUBLES |= {"float_add": (4, 2), "float_multiply": (7, 5)}


def _m7_issue(it: Instruction) -> _Issue:
    text = it.text
    if it.kind in ("multiple", "load_pair", "store_pair"):
        ticks = ((it.words or 2) + 1) // 2
        return _Issue(ticks + text.startswith("v"), ticks, alone=True)
    if it.kind == "divide" or text.startswith("tb"):
        ticks = 7 if it.kind == "divide" else 2
        return _Issue(ticks, ticks, alone=True)
    if it.kind == "load":
        return _Issue(2 if re.match(r"ldrs?(b|h(?![is]))", text) else 1)
    if it.kind in ("store", "multiply"):
        return _Issue(2, units=_STORE)
    if text.startswith(("vmov", "vmrs", "vmsr")):
        to_core = not re.match(r"\S+ [sd]\d", text)
        return _Issue(1 if to_core else 3, alone=text.count(",") > 1 or text[:4] != "vmov")
    if it.kind.startswith("float"):
        is_double = ".f64" in text
        latency, holds = (_M7_DOUBLES if is_double else _M7_SINGLES).get(it.kind, (3, 1))
        return _Issue(latency, holds, _FPU, first=is_double)
    if _BIT_FIELD.match(text):
        return _Issue(units=_SHIFTER, first=True)
    if _SHIFTED_OPERAND.search(text):
        return _Issue(units=_SHIFTER)
    return _Issue(units=frozenset({"branch"}) if jumps(it) else frozenset())


def cortex_m7(run: Iterable[Instruction]) -> Iterator[int]:
    """Two instructions a tick, in order, unless they need one unit or a result that is not ready.

    Addresses and shifted operands are needed early; a value to store or to accumulate, late.
    """
    ready: dict[str, int] = {}
    start = end = 0
    partner: _Issue | None = None  # issued at `start`, with the second place still free
    for it in run:
        uses, issue = _uses(it), _m7_issue(it)
        early = set(uses.address)
        if shifted := _SHIFTED_OPERAND.search(it.text):
            early.add(shifted[1])
        elif re.match(r"[su]bfx|rev|rbit", it.text):
            early |= uses.reads
        slack = 2 * it.kind.startswith("store")
        accumulates = it.text.startswith(("mla", "mls", "usada"))
        late = {it.text.rpartition(" ")[2]} if accumulates else set()
        waits = [ready.get(name, -1) + 1 for name in early]
        soonest = max([0, *waits, *(ready.get(n, 0) - slack - (n in late) for n in uses.reads)])
        before = end
        may_follow = not (issue.first or issue.alone or soonest > start)
        if partner and may_follow and not partner.units & issue.units:
            is_first, partner = False, None
        else:
            is_first, start, partner = True, max(end, soonest), None if issue.alone else issue
        end = max(end, start + issue.holds)
        # A plain sum, move or shift whose operands are already there is done in the early stage.
        is_plain = it.text.startswith(("lsl", "lsr", "asr", "ror")) or (
            is_first and not shifted and it.text.startswith(("add", "sub", "mov"))
        )
        is_early = is_plain and all(ready.get(name, -1) < start for name in uses.reads)
        for name in uses.writes:
            ready[name] = start + issue.latency - (is_early and name != "carry")
        yield end - before
