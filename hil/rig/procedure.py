"""A scenario's [[commands]]: a table of them, each with its time or its condition.

They are checked, stamped and obeyed as the mailbox's are. They need no ring, since all are known
before cycle 0, so any number may enter in one cycle, in the order of the file.
"""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from bcvm._errors import KeyProblem
from bcvm.fsw.bus.frame import Extent
from bcvm.fsw.core.clock import FOREVER
from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.events import CAPACITY, Events, emit, event
from bcvm.fsw.core.machine import record_at, words_of
from bcvm.fsw.core.record import Ints, Record, size_of, view
from bcvm.fsw.core.task import Words, service
from bcvm.fsw.executive.processor import ParameterCheck, Processor
from bcvm.fsw.executive.telecommands import Meaning, ModeWords, Term, obey
from bcvm.fsw.fdir.monitors import Window, holds
from bcvm.fsw.icd.health import Health
from bcvm.fsw.icd.packets import id_of
from bcvm.fsw.icd.packets_ground import Result
from bcvm.hil.assembly.computer import Computer
from bcvm.hil.assembly.telecommands import dictionary_of
from bcvm.hil.assembly.world import World
from bcvm.hil.faults.fault import Trigger
from bcvm.hil.faults.injection import Injection
from bcvm.hil.faults.planner import Point, trigger_of
from bcvm.hil.layout.arena import Arena, wire
from bcvm.hil.layout.memory import Memory
from bcvm.hil.rig.mailbox import QueuedCommand, answer, obeying_places
from bcvm.hil.rig.telecommand import Refusal, Telecommand, key_problem, to_queued
from bcvm.hil.scenario.commands import CommandSettings
from bcvm.hil.scenario.model import Scenario

APPLIED = event("command_applied", "commands[{0:.0f}]: {command}")
REFUSED = event(
    "command_refused", "commands[{0:.0f}]: {command}: the computer refused it", "warning"
)
REQUEST_REFUSED = "request_refused"
"""The event by which a vehicle turns a mode down. Its second number is that mode."""
_REQUEST_REFUSED = id_of(REQUEST_REFUSED)


class Step(Record):
    queued: QueuedCommand  # with no condition, it is stamped from the start
    start_cycle: int
    when: Window
    fault: int  # the number of the fault that it starts, if it does
    entered_cycle: int = -1
    replaced: int  # the word that a parameter had before
    turned_down: int  # by the vehicle, after the computer had delivered it


class Progress(Record):
    steps: int
    last_mode: int = -1  # the step that last asked for one of the vehicle's modes
    events_seen: int
    last_cycle: int = -1  # in which this computer looked at the table


@service
def stamp_steps(
    progress: Progress, steps: Step, triggers: Trigger, memory: Words, cycle: Cycle
) -> None:
    for index in range(progress.steps):
        step = record_at(steps, index)
        queued = step.queued
        if queued.stamp == FOREVER and cycle.count >= step.start_cycle and holds(memory, step.when):
            queued.stamp = cycle.count
        if queued.is_fault and queued.stamp == cycle.count:
            record_at(triggers, step.fault).start_cycle = cycle.count + queued.lead_cycles


@service
def note_refused_mode(progress: Progress, steps: Step, events: Events) -> None:
    if progress.last_mode >= 0:
        step = record_at(steps, progress.last_mode)
        for number in range(max(progress.events_seen, events.emitted - CAPACITY), events.emitted):
            if events.entries[number % CAPACITY, 1] == _REQUEST_REFUSED:
                step.turned_down |= events.entries[number % CAPACITY, 3] == step.queued.change.bits
    progress.events_seen = events.emitted


@service
def obey_steps(
    progress: Progress,
    steps: Step,
    modes: ModeWords,
    memory: Words,
    parameters: Words,
    spare: Words,
    expected: ParameterCheck,
    length: Extent,
    health: Health,
    processor: Processor,
    cycle: Cycle,
    events: Events,
) -> None:
    for index in range(progress.steps):
        step = record_at(steps, index)
        queued = step.queued
        if not progress.last_cycle < queued.stamp <= cycle.count:
            continue
        step.entered_cycle = events.cycle = cycle.count
        result, change = 0, queued.change
        if not queued.is_fault:
            if change.meaning > Meaning.SAFE_MODE:
                step.replaced = spare[change.offset]
            result = obey(
                change, modes, memory, parameters, spare, expected, length, health, processor
            )
            answer(queued, result)
            if change.meaning <= Meaning.SAFE_MODE and not result:
                progress.last_mode = index
        emit(events, REFUSED if result else APPLIED, float(index), float(result))
    progress.last_cycle = cycle.count


def _title_of(index: int, command: CommandSettings) -> str:
    """It holds no number that a campaign may vary, so that equal warnings can be counted."""
    if command.set is not None:
        return f"commands[{index}] (set {command.set})"
    return f"commands[{index}] ({Telecommand(command.mode, None, command.fault, command.target)})"


class Procedure:
    """Lays out the table in `arena`, which both sides see, and adds calls to the injection's."""

    def __init__(
        self,
        scenario: Scenario,
        injection: Injection,
        world: World,
        computer: Computer,
        arena: Arena,
    ) -> None:
        self._injection, self._world, self._computer = injection, world, computer
        self._table = arena.add_words(self._words(scenario))
        places = {
            "progress": arena.add(Progress(steps=len(scenario.commands))),
            "steps": self._table._replace(size=size_of(Step), kind=Step),
        }
        plant = {
            "triggers": next(iter(injection.triggers), None) or world.arena.add(Trigger()),
            "memory": world.arena.since(0),
        }
        injection.calls[Point.OPENING].insert(
            0, wire(stamp_steps, **places, **plant, **world.common)
        )
        places |= obeying_places(computer)
        places["progress"] = computer.arena.add(Progress(steps=len(scenario.commands)))
        injection.calls[Point.COMPUTER].append(wire(obey_steps, **places))
        computer.closing.insert(0, wire(note_refused_mode, **places))

    @functools.cached_property
    def _dictionary(self) -> Term:
        return view(Term, dictionary_of(self._computer))

    def _words(self, scenario: Scenario) -> Ints:
        steps, faults = [], 0
        for index, command in enumerate(scenario.commands):
            where, telecommand = f"commands[{index}]", Telecommand.of(command)
            if command.fault is not None:
                plan = self._injection.planner.plan(command.as_fault(), faults)
                queued = QueuedCommand(is_fault=True, lead_cycles=plan.trigger.lead_cycles)
            else:
                try:
                    queued = to_queued(self._dictionary, telecommand)
                except Refusal as refusal:
                    name, problem = key_problem(self._computer, telecommand, refusal)
                    raise KeyProblem(f"{where}.{name}", problem) from None
            start_cycle = scenario.cycle_at(command.at_s or 0.0)
            due = trigger_of(self._world, start_cycle, command.when, where)
            queued.stamp = FOREVER if command.when else start_cycle
            steps.append(
                Step(queued=queued, start_cycle=due.start_cycle, when=due.when, fault=faults)
            )
            faults += queued.is_fault
        return np.concatenate([words_of(step) for step in steps])

    def load(self, memory: Memory, scenario: Scenario) -> None:
        """Other commands, as many and with faults at the same places, before the start."""
        memory.words(self._table)[:] = self._words(scenario)

    def steps(self, memory: Memory) -> list[Step]:
        """Live views."""
        return [view(Step, row) for row in memory.words(self._table).reshape(-1, size_of(Step))]

    def replaced(self, memory: Memory) -> list[tuple[int, int]]:
        """The offset of each parameter that a step has set, and the word that it had before."""
        return [
            (step.queued.change.offset, step.replaced)
            for step in self.steps(memory)
            if step.entered_cycle >= 0 and step.queued.change.meaning > Meaning.SAFE_MODE
        ]

    def copy_stamps(self, flown: Memory, block: Ints) -> None:
        """Into a copy of the table's arena that has no plant to judge the conditions."""
        for index, step in enumerate(self.steps(flown)):
            at = self._table.offset + index * size_of(Step)
            view(Step, block[at:]).queued.stamp = step.queued.stamp

    def summary(self, memory: Memory, scenario: Scenario) -> list[dict[str, Any]]:
        return [
            {
                "command": str(Telecommand.of(command)),
                "cycle": step.entered_cycle if step.entered_cycle >= 0 else None,
                "applied": step.entered_cycle >= 0 and not (step.queued.result or step.turned_down),
            }
            for command, step in zip(scenario.commands, self.steps(memory), strict=True)
        ]

    def problems(
        self, memory: Memory, scenario: Scenario, cycles: int, has_plant: bool, has_computer: bool
    ) -> Iterator[str]:
        """Each command that had no effect in a flight that is over, and why."""
        written: dict[tuple[int, int], str] = {}
        for index, step in enumerate(self.steps(memory)):
            queued, title = step.queued, _title_of(index, scenario.commands[index])
            if queued.is_fault and not has_plant:
                continue
            if queued.stamp >= cycles:
                late = step.start_cycle >= cycles
                why = "the run ended before its at_s" if late else "its `when` never held"
                yield f"{title} was never sent: {why}"
            elif queued.is_fault:
                continue
            elif not has_computer and step.entered_cycle < 0:
                yield f"{title} was never sent: the link to another computer did not carry it"
            elif step.entered_cycle < 0:
                yield f"{title} was never obeyed: the computer skipped the rest of the run"
            elif queued.result == Result.COMPUTER_DOWN:
                yield f"{title} was refused: the computer was hung or restarting"
            elif queued.result != Result.APPLIED:
                yield f"{title} was refused by the board. Build it from this scenario"
            else:
                if step.turned_down:
                    yield f"{title} was refused by the vehicle: see the event {REQUEST_REFUSED}"
                is_mode = queued.change.meaning <= Meaning.SAFE_MODE
                word = step.entered_cycle, -1 if is_mode else queued.change.offset
                if word in written:
                    yield f"{written[word]} had no effect: {title} replaced it in the same cycle"
                written[word] = title
