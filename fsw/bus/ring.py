"""A single-producer, single-consumer ring of frames in shared memory.

The frame of cycle k goes to slot k mod SLOTS, and the slot's first word announces it. The writer
never waits: a reader that falls a whole ring behind finds a newer frame, and is by then so late
that its overrun policy skips the cycle.
"""

import platform
import sys

from bcvm.fsw.core.clock import FOREVER, Clock, sleep, timespec, wall_ns
from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.loop import End, Status, keep_going
from bcvm.fsw.core.machine import (
    address_of,
    c_call,
    copy_words,
    load_acquire,
    spin_hint,
    store_release,
    words_from,
)
from bcvm.fsw.core.record import Record, whole_lines
from bcvm.fsw.core.task import Words, seldom, service

SLOTS = 64
_ASLEEP, _FIRST_SLOT = 0, 8  # the reader's flag has a cache line to itself
_ANNOUNCED, _SENT_NS, _FRAME = 0, 1, 2
_FUTEX = {"x86_64": 202, "aarch64": 98}.get(platform.machine(), 0) if sys.platform == "linux" else 0
_FUTEX_WAIT, _FUTEX_WAKE = 0, 1
_LONGEST_WAIT_NS = 10_000_000  # then the reader looks whether its run was stopped
_BRIEF_WAITS, _BRIEF_WAIT_NS = 4, 250_000  # if quick frames cease, the run has probably ended
_POLL_NS = 50_000  # without futexes
MOST_SPINS = 4096
_RETRY_SPINNING_EVERY = 64


class Writer(Record):
    words: int
    stride: int
    stamps: int  # note the time of sending


class Reader(Record):
    words: int
    stride: int
    most_spins: int
    spins: int
    deadline_ns: int = FOREVER
    arrived: int
    sent_ns: int


def stride_for(frame_words: int) -> int:
    return whole_lines(_FRAME + frame_words)


def ring_words(frame_words: int) -> int:
    return _FIRST_SLOT + SLOTS * stride_for(frame_words)


def _slot(ring: Words, stride: int, cycle: int) -> Words:
    return words_from(ring, _FIRST_SLOT + (cycle & (SLOTS - 1)) * stride)


@service
def send(writer: Writer, ring: Words, frame: Words, cycle: Cycle, clock: Clock) -> None:
    slot = _slot(ring, writer.stride, cycle.count)
    copy_words(words_from(slot, _FRAME), frame, writer.words)
    slot[_SENT_NS] = wall_ns(clock) if writer.stamps else 0
    store_release(slot, _ANNOUNCED, cycle.count + 1)
    # No fence here: a wake-up lost to reordering costs only _LONGEST_WAIT_NS, and is very rare.
    if _FUTEX and load_acquire(ring, _ASLEEP):
        c_call("syscall", (_FUTEX, address_of(slot), _FUTEX_WAKE, 1, 0))


def _spin(reader: Reader, slot: Words, cycle: int) -> bool:
    """Spin for as long as that has lately paid: it never does while the peer has no core."""
    if cycle % _RETRY_SPINNING_EVERY == 0:
        reader.spins = reader.most_spins
    for _ in range(reader.spins):
        if load_acquire(slot, _ANNOUNCED) > cycle:
            reader.spins = reader.most_spins
            return True
        spin_hint()
    reader.spins //= 4
    return False


@seldom
def _doze(ring: Words, slot: Words, seen: int, clock: Clock, span_ns: int) -> None:
    if _FUTEX and not clock.simulated:
        store_release(ring, _ASLEEP, 1)
        expected = seen & 0xFFFFFFFF
        timeout = timespec(clock, span_ns)
        c_call("syscall", (_FUTEX, address_of(slot), _FUTEX_WAIT, expected, timeout))
        store_release(ring, _ASLEEP, 0)
    else:
        sleep(clock, min(span_ns, _POLL_NS))


@service
def receive(
    reader: Reader, ring: Words, frame: Words, cycle: Cycle, clock: Clock, status: Status
) -> int:
    """Wait for this cycle's frame. If it is not sent by the deadline, `frame` stays as it was."""
    slot = _slot(ring, reader.stride, cycle.count)
    reader.arrived = 0
    if not _spin(reader, slot, cycle.count):
        for waits in range(FOREVER):
            left_ns = reader.deadline_ns - wall_ns(clock)
            seen = load_acquire(slot, _ANNOUNCED)
            if seen > cycle.count:
                break
            if left_ns <= 0:
                return 0
            if not keep_going(status):
                return End.STOPPED.value
            is_brief = reader.spins > 0 and waits < _BRIEF_WAITS
            span_ns = min(left_ns, _BRIEF_WAIT_NS if is_brief else _LONGEST_WAIT_NS)
            _doze(ring, slot, seen, clock, span_ns)
    reader.sent_ns = slot[_SENT_NS]
    if reader.sent_ns <= reader.deadline_ns:
        copy_words(frame, words_from(slot, _FRAME), reader.words)
        reader.arrived = 1
    return 0
