"""Describes a laid-out flight computer to the toolchain that makes the flight library."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

from bcvm._errors import KeyProblem
from bcvm.fsw.bus.frame import Extent, carry
from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.machine import words_of
from bcvm.fsw.core.record import Ints, view
from bcvm.fsw.core.task import Function, role_of
from bcvm.fsw.executive import board
from bcvm.fsw.executive.counted import (
    charge_counted,
    charge_exchange,
    end_exchange,
    find_huge,
    start_counting,
    start_exchange,
)
from bcvm.fsw.executive.processor import Processor
from bcvm.fsw.executive.release import Timer, Timing
from bcvm.fsw.executive.row import Row
from bcvm.fsw.executive.saved_state import load_image, save_image
from bcvm.fsw.executive.telecommands import check_telecommand, obey
from bcvm.fsw.fdir.lane import agree_on_inputs, obey_voter, share_state
from bcvm.fsw.fdir.memory_guards import CommandCheck
from bcvm.fsw.fdir.monitors import MonitorCount, forms_of
from bcvm.fsw.fdir.voter import vote, was_sent
from bcvm.hil.assembly.computer import Computer
from bcvm.hil.assembly.lane_layout import lane_layout
from bcvm.hil.assembly.telecommands import mode_words
from bcvm.hil.layout.arena import TABLE, Place, Wired
from bcvm.hil.target.plan import (
    AGREE,
    BACKGROUND,
    LAST_READING,
    SHARE,
    STEP,
    VOTE,
    Argument,
    Call,
    FlightPlan,
    Routine,
    Span,
    Table,
    Task,
)
from bcvm.hil.toolchain.build import unit_of
from bcvm.hil.toolchain.ports import FromSource, Library, ports_of, runner_of

_NEVER_CHANGED = (Extent, CommandCheck, MonitorCount)
_COUNTED: dict[str, Argument] = {"timer": (Timer.COUNTER.value,), "counter": "counter"}


def _spans(offsets: list[int]) -> Iterator[Span]:
    for _, pairs in itertools.groupby(enumerate(sorted(set(offsets))), lambda p: p[1] - p[0]):
        run = list(pairs)
        yield run[0][1], len(run)


def _check_runner(name: str, task: Wired) -> None:
    runner = runner_of(task.function)
    if isinstance(runner, Library) and not isinstance(runner, FromSource):
        mend = f'Give its source, as in "law.c:{runner.symbol}".'
        raise KeyProblem(f"tasks.{name}.library", f"is machine code for the host alone. {mend}")
    if runner == "python":
        raise KeyProblem("target.processor", "cannot run plain Python. Debug with --target host.")


class _Calls:
    """Turns the computer's wired calls into the library's."""

    def __init__(self, computer: Computer) -> None:
        self._computer, self._words = computer, computer.arena.image(computer.onboard)
        rows = zip(computer.schedule, computer.entries, strict=True)
        self.tasks = tuple(self._task(slot.name, wired) for slot, wired in rows)

    def _task(self, name: str, wired: Wired) -> Task:
        _check_runner(name, wired)
        ports = zip(ports_of(wired.function), wired.places, strict=True)
        writes = tuple((place.offset, place.size) for port, place in ports if not port.read_only)
        return Task(name, replace(self.of(wired), symbol=f"task_{name}"), writes)

    def _task_table(self, index: int) -> Table:
        """As `dispatch` reads it."""
        watched = self._computer.arena.starting(self._computer.rows[index], Row).watched
        floats = _spans(self._words[watched.outputs_at : watched.sensed_at].tolist())
        scans = (self.service(find_huge, floats=at, extent=(words,)) for at, words in floats)
        return Table(((self.tasks[index].call,), tuple(scans)))

    def _argument(self, name: str, place: Place) -> Argument:
        words = self._words[place.offset : place.offset + place.size]
        if place.arena == TABLE:
            return self._task_table(place.offset)
        if place.kind is Timing:
            return None
        if name == "forms":
            return forms_of(words)
        if place.kind in _NEVER_CHANGED or name in ("masks", "is_plain"):
            return tuple(words.tolist())
        return place.offset

    def of(self, wired: Wired, **given: Argument) -> Call:
        places, given = wired.arguments.items(), _COUNTED | given
        arguments = (given.get(name) or self._argument(name, at) for name, at in places)
        if role_of(wired.function) != "service":
            arguments = (place.offset for _, place in places)
        return Call(unit_of(wired.function, wired.kinds), tuple(arguments))

    def service(self, function: Function, **given: Argument) -> Call:
        """One that only the library calls. What is not given is the computer's, by its name."""
        ports, given = ports_of(function), _COUNTED | given
        system = self._computer.system
        arguments = (given[p.name] if p.name in given else system[p.name].offset for p in ports)
        return Call(unit_of(function, tuple(port.kind for port in ports)), tuple(arguments))


def _operating(calls: _Calls, computer: Computer) -> Iterator[Routine]:
    """What the library's members in C call."""
    yield Routine("bcvm_ask_for_reset", (), (calls.service(board.ask_for_reset),))
    names = ("dictionary", "is_mode", "request", "change")
    checking = calls.service(check_telecommand, **{name: name for name in names})
    modes = tuple(words_of(mode_words(computer)).tolist())
    length = (computer.parameters.size,)
    obeying = calls.service(obey, change="change", modes=modes, memory=0, length=length)
    yield Routine("bcvm_obey", tuple(("ptr", name) for name in names), (checking, obeying))
    taking = calls.service(board.take_event, report="report", number="number")
    yield Routine("bcvm_take_event", (("ptr", "report"), ("ptr", "number")), (taking,))
    save, load = (
        calls.service(it, image="image", build="build", memory=0, extent=(computer.onboard.size,))
        for it in (save_image, load_image)
    )
    rewinding = computer.jobs.rewinding(computer.system | {"memory": computer.onboard})
    taken = (("ptr", "image"), ("ptr", "build"))
    yield Routine("bcvm_save", taken, (save,))
    yield Routine("bcvm_restore", taken, (load, *map(calls.of, rewinding)))


def _between_lanes(calls: _Calls, computer: Computer) -> Iterator[Routine]:
    """What a lane calls before and after its step, and what the voter calls."""
    layout, spans = lane_layout(computer)
    known: dict[str, Argument] = {"layout": tuple(words_of(layout).tolist()), "spans": tuple(spans)}
    known |= {"memory": 0, "told": computer.places["lanes"].offset, "number": "lane"}
    known |= {name: name for name in ("orders", "frames", "images", "agreed", "voter", "voted")}
    obeying, agreeing, sharing, voting, sent = (
        calls.service(function, **known)
        for function in (obey_voter, agree_on_inputs, share_state, vote, was_sent)
    )
    entering = calls.service(board.enter_cycle, number="now")
    starting, ending = map(calls.service, (start_exchange, end_exchange))

    def taking(*names: str) -> tuple[tuple[str, str], ...]:
        return tuple(("i64" if name in ("now", "lane") else "ptr", name) for name in names)

    before = taking("now", "lane", "orders", "images", "frames", "agreed")
    yield Routine(AGREE, before, (starting, entering, obeying, agreeing, ending))
    yield Routine(SHARE, taking("lane", "orders", "images"), (starting, sharing, ending))
    yield Routine(VOTE, taking("now", "voter", "frames", "voted"), (entering, voting), sent)


def starting_memory(computer: Computer) -> Ints:
    """On a board, the watchdog follows any exception. The rig allows that only after a fault."""
    memory, at = computer.arena.image(computer.onboard), computer.system["processor"].offset
    processor = view(Processor, memory[at:])
    processor.traps = processor.protected
    view(Cycle, memory[computer.places["cycle"].offset :]).count = -1  # none has run
    return memory


def flight_plan(computer: Computer, processor: str) -> FlightPlan:
    """The step is the computer's own cycle, between the copies of its frames and two readings."""
    calls = _Calls(computer)
    service, inbox, outbox = calls.service, computer.in_header, computer.outbox
    in_words = computer.inbox.size - computer.uplink.size
    *work, release = map(calls.of, computer.cycle)
    step = Routine(
        STEP,
        (("i64", "number"), ("ptr", "sensors"), ("ptr", "commands")),
        (
            service(start_counting),
            *([service(charge_exchange)] if computer.lanes > 1 else []),
            service(carry, target=inbox.offset, source="sensors", extent=(in_words,)),
            service(board.enter_cycle, number="number"),
            *work,
            service(carry, target="commands", source=outbox.offset, extent=(outbox.size,)),
            replace(service(charge_counted), symbol=LAST_READING),
            release,
        ),
        finish=service(board.hand_over, end="end", frame="commands", extent=(outbox.size,)),
    )
    sealing = service(board.seal_sensors, frame="frame", extent=(in_words,), number="number")
    seal = Routine("flight_seal", (("ptr", "frame"), ("i64", "number")), (sealing,))
    jobs = (calls.of(job, rank="rank") for job in computer.background)
    background = Routine(BACKGROUND, (("i64", "rank"),), tuple(jobs))
    between = _between_lanes(calls, computer) if computer.lanes > 1 else ()
    return FlightPlan(
        processor=processor,
        memory_words=computer.onboard.size,
        cycle=computer.places["cycle"].offset,
        sensor_frame=(inbox.offset, in_words),
        command_frame=(outbox.offset, outbox.size),
        routines=(step, seal, background, *_operating(calls, computer), *between),
        tasks=calls.tasks,
        jobs=len(computer.background),
    )
