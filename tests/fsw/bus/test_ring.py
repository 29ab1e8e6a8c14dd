"""Both ends of a ring, called as plain Python on a simulated clock."""

import ctypes

import numpy as np
import pytest

from bcvm.fsw.bus import ring
from bcvm.fsw.bus.ring import SLOTS, Reader, Writer, receive, ring_words, send, stride_for
from bcvm.fsw.core.clock import Clock
from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.loop import End, Status

MS = 1_000_000
UNTOUCHED = [-1, -1, -1]
FUTEX_WAIT, FUTEX_WAKE = 0, 1  # from linux/futex.h
needs_futexes = pytest.mark.skipif(not ring._FUTEX, reason="this system has no futexes")


class Bus:
    def __init__(self, words=3, stamps=1, **reader):
        self.memory, self.words = np.zeros(ring_words(words), np.int64), words
        self.writer = Writer(words=words, stride=stride_for(words), stamps=stamps)
        self.reader = Reader(words=words, stride=stride_for(words), **reader)
        self.clock, self.status = Clock(simulated=1), Status()

    def frame(self, cycle):
        return [100 * cycle + word for word in range(self.words)]

    def send(self, cycle):
        send(self.writer, self.memory, np.array(self.frame(cycle)), Cycle(count=cycle), self.clock)

    def receive(self, cycle):
        frame = np.full(self.words, -1)
        self.end = receive(
            self.reader, self.memory, frame, Cycle(count=cycle), self.clock, self.status
        )
        return frame.tolist()


@pytest.fixture(autouse=True)
def system_calls(monkeypatch):
    calls = []
    monkeypatch.setattr(ring, "c_call", lambda _, arguments: calls.append(arguments))
    return calls


@pytest.mark.parametrize("words", [1, 6, 7, 15])
def test_a_full_ring_gives_back_each_frame_whole(words):
    bus, cycles = Bus(words, deadline_ns=0), range(1000, 1000 + 64)
    for cycle in cycles:
        bus.send(cycle)
    assert [bus.receive(cycle) for cycle in cycles] == [bus.frame(cycle) for cycle in cycles]
    assert (bus.end, bus.reader.arrived) == (0, 1)


def test_each_slot_and_the_reader_s_flag_have_cache_lines_of_their_own():
    assert [stride_for(words) for words in (1, 6, 7)] == [8, 8, 16]
    assert ring_words(7) == 8 + 64 * 16


def test_a_reader_a_whole_ring_behind_finds_the_newer_frame():
    bus = Bus(deadline_ns=0)
    bus.send(3)
    bus.send(3 + SLOTS)
    assert bus.receive(3) == bus.frame(3 + SLOTS)


@pytest.mark.parametrize("spins", [0, 4])
@pytest.mark.parametrize("cycle", [0, 5 + SLOTS])
def test_an_empty_slot_or_the_last_lap_s_frame_is_waited_on_until_the_deadline(cycle, spins):
    bus = Bus(deadline_ns=120_001, most_spins=spins, spins=spins, arrived=1)
    bus.send(5)
    assert bus.receive(cycle) == UNTOUCHED
    assert (bus.end, bus.reader.arrived, bus.clock.simulated_ns) == (0, 0, 120_001)


def test_a_reader_that_oversleeps_its_deadline_gives_up():
    bus = Bus(deadline_ns=10)
    bus.clock.simulated_oversleep_ns = 7
    assert (bus.receive(0), bus.clock.simulated_ns) == (UNTOUCHED, 17)


@pytest.mark.parametrize(("sent_ns", "arrived"), [(999, 1), (1000, 1), (1001, 0)])
def test_a_frame_is_judged_by_when_it_was_sent_and_not_by_when_it_is_read(sent_ns, arrived):
    bus = Bus(deadline_ns=1000)
    bus.clock.simulated_ns = sent_ns
    bus.send(2)
    bus.clock.simulated_ns = 5000
    assert bus.receive(2) == (bus.frame(2) if arrived else UNTOUCHED)
    assert (bus.end, bus.reader.arrived, bus.reader.sent_ns) == (0, arrived, sent_ns)


def test_an_unstamped_frame_is_never_late():
    bus = Bus(stamps=0, deadline_ns=0)
    bus.clock.simulated_ns = 5000
    bus.send(2)
    assert (bus.receive(2), bus.reader.sent_ns) == (bus.frame(2), 0)


def test_a_waiting_reader_leaves_when_its_run_is_stopped():
    bus = Bus()
    bus.status.stop = 1
    assert (bus.receive(0), bus.end, bus.reader.arrived) == (UNTOUCHED, End.STOPPED, 0)


def test_a_polling_reader_soon_takes_a_frame_sent_while_it_sleeps(monkeypatch):
    bus, naps = Bus(), []

    def sleep(_, span_ns):
        naps.append(span_ns)
        if len(naps) == 3:
            bus.send(4)

    monkeypatch.setattr(ring, "sleep", sleep)
    assert bus.receive(4) == bus.frame(4)
    assert (naps, bus.status.heartbeat) == ([50_000] * 3, 3)


def test_spinning_backs_off_while_it_does_not_pay_and_is_tried_again_every_64_cycles():
    bus, left = Bus(deadline_ns=0, most_spins=32), []
    for cycle in range(128, 128 + 66):
        bus.receive(cycle)
        left.append(bus.reader.spins)
    assert left == [8, 2] + [0] * 62 + [8, 2]


@pytest.mark.parametrize("sent", [5, 5 + SLOTS])
def test_a_spin_that_pays_restores_the_full_count_and_needs_no_sleep(monkeypatch, sent):
    bus = Bus(deadline_ns=0, most_spins=32, spins=2)
    monkeypatch.setattr(ring, "spin_hint", lambda: bus.send(sent))
    assert (bus.receive(5), bus.reader.spins) == (bus.frame(sent), 32)


@needs_futexes
def test_the_writer_wakes_a_sleeping_reader_and_otherwise_makes_no_system_call(monkeypatch):
    bus, calls = Bus(), []

    def kernel(_, arguments):
        _, address, operation, value, timeout = arguments
        calls.append((address, operation, value))
        if operation == FUTEX_WAIT:
            assert ctypes.c_uint32.from_address(address).value == value  # or it would not sleep
            assert list((ctypes.c_int64 * 2).from_address(timeout)) == [0, 10 * MS]
            assert bus.memory[:8].any()  # the flag that it sleeps lies before the slots
            bus.send(cycle)

    monkeypatch.setattr(ring, "c_call", kernel)
    monkeypatch.setattr(ring, "wall_ns", lambda _: 0)
    bus.clock.simulated, cycle = 0, 2**32 + 2**31 + 2 * SLOTS
    bus.send(cycle - SLOTS)
    assert bus.receive(cycle) == bus.frame(cycle)
    bus.send(cycle + 1)
    (waited_at, first, _), (woken_at, second, readers) = calls
    assert (first, second, woken_at, readers) == (FUTEX_WAIT, FUTEX_WAKE, waited_at, 1)


@pytest.mark.parametrize(("spins", "brief_waits"), [(4096, 4), (0, 0)])
def test_a_reader_looks_soon_for_a_stop_only_when_quick_frames_cease(
    monkeypatch, spins, brief_waits
):
    bus, spans_ns = Bus(most_spins=spins, spins=spins), []

    def doze(memory, slot, seen, clock, span_ns):
        spans_ns.append(span_ns)
        bus.status.stop = int(len(spans_ns) == 6)

    monkeypatch.setattr(ring, "_doze", doze)
    assert bus.receive(1) == UNTOUCHED and bus.end == End.STOPPED
    assert [span_ns < MS for span_ns in spans_ns] == [n < brief_waits for n in range(6)]
