"""Lays out the flight computer's memory and the calls of its cycle, from a task table."""

from collections.abc import Callable, Mapping, Sequence

from bcvm._errors import InputError, with_article
from bcvm.fsw.bus.frame import Extent, Header
from bcvm.fsw.core.clock import Clock
from bcvm.fsw.core.cycle import first_cycle
from bcvm.fsw.core.events import Events
from bcvm.fsw.core.loop import Status
from bcvm.fsw.core.record import (
    WORD_BYTES,
    Command,
    Measurement,
    Message,
    Parameters,
    Record,
    fields_of,
)
from bcvm.fsw.core.task import Call
from bcvm.fsw.executive.context import Context, Stopwatch
from bcvm.fsw.executive.counted import Exchange
from bcvm.fsw.executive.dispatch import dispatch
from bcvm.fsw.executive.inputs import Intake, SensorLink, take_sensors
from bcvm.fsw.executive.processor import (
    Processor,
    begin_cycle,
    load_statics,
    release_commands,
    seal_commands,
)
from bcvm.fsw.executive.release import Executive, Policy, Timing, close_cycle, open_cycle
from bcvm.fsw.executive.row import Row
from bcvm.fsw.executive.schedule import Slot, Software
from bcvm.fsw.executive.steady import is_plain
from bcvm.fsw.icd.health import Health, Uplink
from bcvm.fsw.icd.lanes import first_orders
from bcvm.hil.assembly.c_statics import Statics, distinct
from bcvm.hil.assembly.c_tasks import place_statics, with_statics
from bcvm.hil.assembly.guards import CLOSING, place_guards
from bcvm.hil.assembly.jobs import Jobs
from bcvm.hil.assembly.task_table import calls_of, task_table
from bcvm.hil.assembly.watch_lists import place_watch_lists
from bcvm.hil.compat.layouts import released_record
from bcvm.hil.layout.arena import Arena, Place, Wired, field_of, table, wire
from bcvm.hil.layout.program import STATICS, TASKS
from bcvm.hil.layout.signals import signals_in
from bcvm.hil.layout.wiring import Wiring, only
from bcvm.hil.scenario.computer import ComputerSettings
from bcvm.hil.target.emulator import PAGE_BYTES
from bcvm.hil.toolchain.ports import Library, is_in_memory, refusal, runner_of


class Computer:
    """`devices` are the measurements and commands of the vehicle, by name, in frame order.

    `cycle` is the plan of one cycle, and `background` of what runs between two. Every way to run
    them is derived from those, with `entries` as the table of tasks. In the rig, a cycle is: fill
    `inbox`, run `work(pace)`, send `outbox`, run `closing`.
    """

    def __init__(
        self,
        software: Software,
        devices: Mapping[str, Record],
        settings: ComputerSettings,
        timed_cycles: int = 0,
    ) -> None:
        self._settings, self.schedule = settings, task_table(software, settings)
        self.presets = software.presets
        if clash := set(software.records) & set(devices):
            raise InputError(f"'{min(clash)}' names both a device and a flight record. Rename one.")
        own = {"cycle": first_cycle(settings.cycle_ns), "events": Events(), "clock": Clock()}
        self.lanes = settings.executive.lanes
        lasting = {"sensor_link": SensorLink(), "computer": Health()}
        lasting |= {"lanes": first_orders(self.lanes)} if self.lanes > 1 else {}
        wiring = Wiring({**devices, **software.records, **own, **lasting})
        calls = calls_of(self.schedule, wiring, settings)
        wiring.match(calls.values())
        for call in calls.values():
            _check_outputs(call, wiring, devices)

        self.arena = arena = Arena("flight")
        records = {n: r for n, r in wiring.records.items() if n not in own and n not in lasting}
        self._place_records(
            {n: released_record(r) for n, r in records.items()},
            devices,
            lasting,
            lambda ordered: place_statics(arena, {**ordered, **own}, calls, wiring, settings),
        )
        self.system["processor"] = arena.add(self._processor())
        self.lost, self.steady = (field_of(self.system["processor"], n) for n in ("lost", "steady"))
        commands = {name: self.places[name] for name in only(Command, devices)}
        guards = place_guards(
            settings.fdir, arena, self.places, commands, self.parameters, settings.cycle_ns
        )
        self._variables = arena.since(0)  # all that any task writes, but for events and copies

        self._place_context(own, timed_cycles)
        self._place_executive()
        self.system |= guards
        tasks = [
            wiring.wired(calls[slot.name], self.places, slot.name)
            if slot.name in calls
            else wire(slot.task, f"task '{slot.name}'", **self.system)
            for slot in self.schedule
        ]
        self.tasks = list(with_statics([slot.name for slot in self.schedule], tasks, self.statics))
        rows = [self._row(index, slot) for index, slot in enumerate(self.schedule)]
        self.rows = [arena.add(row) for row in rows]
        floats = [it.offset - self.state.offset for it in signals_in(commands) if it.is_float]
        self.jobs = Jobs(arena, self.schedule, self.tasks, floats)
        self.system["background"], self.entries = self.jobs.background, self.jobs.entries
        self.system["events_taken"] = arena.reserve(1)  # by a board's own program
        self.system |= {"exchange": arena.add(Exchange())} if self.lanes > 1 else {}
        self.onboard = arena.since(0)  # all that the flight library needs
        self.processor = settings.processor
        # An emulator maps whole pages, and must find nothing of the rig's in the last.
        self.padding = arena.reserve(PAGE_BYTES // WORD_BYTES if self.processor else 0)
        self._place_host_records(rows)
        self._by_row = self._places_by_row()
        self.cycle, self.background = self._plan_cycle(), self.jobs.running(self._by_row)
        self.closing = [wire(close_cycle, timing=self.timing, **self.common)]

    def _place_records(
        self,
        records: Mapping[str, Record],
        devices: Mapping[str, Record],
        lasting: Mapping[str, Record],
        placing_statics: Callable[[Mapping[str, Record]], dict[str, Statics]],
    ) -> None:
        """Parameters; then all that a restart reloads; then the messages that outlive one."""
        arena, parameters = self.arena, only(Parameters, records)
        sensors, commands = only(Measurement, devices), only(Command, devices)
        messages = {n: r for n, r in only(Message, records).items() if n not in devices}
        placed = parameters.keys() | devices.keys() | messages.keys()
        self.messages = {**messages, **lasting}

        self.places = places = arena.add_all(parameters)
        self.parameters = arena.since(0)
        places |= arena.add_all(state := {n: r for n, r in records.items() if n not in placed})
        self.statics = placing_statics(parameters | state | sensors | commands | self.messages)
        published = arena.reserve(sum(slot.background for slot in self.schedule))
        inputs_at = arena.size
        places |= arena.add_all(sensors)
        self._inputs = arena.since(inputs_at)
        self._sensors = [places[name].offset - inputs_at for name in sensors]
        header = arena.add(Header())
        places |= arena.add_all(commands | messages)
        self.state = arena.since(self.parameters.size)
        self.own_records = {name: place for name, place in places.items() if name not in sensors}
        places |= arena.add_all(lasting)
        self.outbox = arena.since(header.offset)
        self.system = {
            "parameters": self.parameters,
            "state": self.state,
            "published": published,
            "header": header,
            "commands": Place(arena.name, header.offset + header.size, 0),
            "link": places["sensor_link"],
            "health": places["computer"],
        }

    def _processor(self) -> Processor:
        settings = self._settings
        return Processor(
            protected=settings.fdir.enabled,
            watchdog_cycles=settings.fdir.watchdog_cycles,
            reboot_cycles=settings.cycle_at(settings.executive.reboot_s),
            parameter_words=self.parameters.size,
            state_words=self.state.size,
        )

    def _place_context(self, own: Mapping[str, Record], timed_cycles: int) -> None:
        settings = self._settings.executive
        executive = Executive(
            policy=Policy[settings.overrun_policy.upper()],
            catch_up_cycles=settings.catch_up_cycles,
            timed_cycles=timed_cycles,
            late_start_ns=round(settings.late_start_us * 1e3),
            spin_ns=min(round(settings.spin_us * 1e3), self._settings.cycle_ns // 4),
        )
        stopwatch = Stopwatch(ns_per_tick=1e3 / self._settings.clock_mhz)
        context = self.arena.add(Context(executive=executive, stopwatch=stopwatch, **own))
        self.system |= {"context": context, **{n: field_of(context, n) for n in fields_of(Context)}}
        self.executive = self.system["executive"]
        self.metrics = field_of(self.system["non_finite"], "count")
        self.common = {name: self.system[name] for name in own}
        self.places |= self.common

    def _place_executive(self) -> None:
        arena = self.arena
        self.uplink = arena.add(Uplink())
        self.in_header = arena.add(Header())
        arena.reserve(self._inputs.size)
        self.inbox = arena.since(self.uplink.offset)
        self.system |= {
            "spare": arena.add_words(arena.image(self.parameters)),
            "first_state": arena.add_words(arena.image(self.state)),
            "preserved": arena.reserve(self.state.size),
            "statics": table(STATICS),
            "payload": arena.add(Extent(words=self.outbox.size - self.in_header.size)),
        }
        self._taking = wire(
            take_sensors,
            intake=arena.add(Intake(words=self._inputs.size, sensors=len(self._sensors))),
            header=self.in_header,
            inputs=self._inputs,
            valid_flags=arena.add_words(self._sensors),
            link=self.system["link"],
        )

    def _place_host_records(self, rows: Sequence[Row]) -> None:
        arena = self.arena
        self.timing = arena.add(Timing())
        self.task_timings = [arena.add(Timing()) for _ in self.schedule]
        with arena.apart():
            self.status = arena.add(Status())
        self.common |= {"status": self.status, "executive": self.executive}
        self.system |= self.common
        snapshot = arena.reserve(self._variables.size)
        for row in rows:
            row.snapshot_at = snapshot.offset

    def _row(self, index: int, slot: Slot) -> Row:
        modelled_ns = round(slot.modelled_us * self._settings.executive.slowdown * 1e3)
        return Row(
            index=index,
            every=slot.every,
            is_plain=is_plain(slot),
            budget_ns=round(slot.budget_us * 1e3),
            budget_ticks=int(slot.budget_us * self._settings.clock_mhz + 1e-6),  # past rounding
            modelled_ns=modelled_ns,
            own_ns=modelled_ns,
            variable_words=self._variables.size * is_in_memory(self.tasks[index].function),
            watched=place_watch_lists(self.tasks[index], self.arena),
            next_cycle=slot.offset,
            last_cycle=slot.offset - slot.every,
        )

    def signal_at(self, offset: int) -> str:
        """The name of a word that tasks read or write, or of a number in C by its code."""
        for statics in distinct(self.statics):
            if 0 <= offset % 2**32 - statics.place.offset < statics.place.size:
                named = (number.name for number in statics.numbers if number.code == offset)
                return next(named, statics.place.name)
        places = {n: p for n, p in self.places.items() if 0 <= offset - p.offset < p.size}
        return next(signal.name for signal in signals_in(places) if signal.offset == offset)

    def _places_by_row(self) -> list[dict[str, Place]]:
        timer = field_of(self.executive, "timed")
        system = self.system | {"memory": self.arena.since(0), "timer": timer, "counter": timer}
        rows = enumerate(zip(self.rows, self.task_timings, strict=True))
        return [
            system
            | {"row": r, "is_plain": field_of(r, "is_plain"), "timing": t, "task": table(TASKS, n)}
            for n, (r, t) in rows
        ]

    def _plan_cycle(self) -> list[Wired]:
        system, jobs = self.system, self.jobs
        in_c = any(type(runner_of(task.function)) is Library for task in self.tasks)
        rows = [
            jobs.releasing(n, row) if n in jobs.places else wire(dispatch, task.label, **row)
            for n, (task, row) in enumerate(zip(self.tasks, self._by_row, strict=True))
        ]
        guards_at = len(rows) - len(CLOSING) * self._settings.fdir.enabled
        return [
            *jobs.spending(system, self.rows),
            wire(begin_cycle, **system),
            *([wire(load_statics, **system)] if in_c else []),
            self._taking,
            *rows[:guards_at],
            *jobs.bridging(system),
            *rows[guards_at:],
            wire(seal_commands, **system),
            wire(release_commands, **system),
        ]

    def work(self, pace: Place, upsets: Sequence[Wired] = ()) -> list[Wired]:
        """Wait for the release, suffer `upsets`, run the cycle, and then any job it released."""
        return [
            wire(open_cycle, timing=self.timing, pace=pace, **self.system),
            *upsets,
            *self.cycle,
            *self.background,
        ]

    def tables(self) -> dict[str, list[Wired]]:
        return {TASKS: self.entries}

    def threads(self) -> list[Wired]:
        """For a real-time run: what each background task's thread calls."""
        return self.jobs.in_threads(self._by_row)


def _check_outputs(call: Call, wiring: Wiring, devices: Mapping[str, Record]) -> None:
    for name in wiring.written_by(call):
        if isinstance(wiring.records[name], Command) and name not in devices:
            kind = type(wiring.records[name]).__name__
            fitted = ", ".join(only(Command, devices)) or "none"
            problem = f"writes {with_article(kind)}, but the vehicle has no such actuator."
            raise refusal(call.function, f"{problem} Its actuators are: {fitted}.")
