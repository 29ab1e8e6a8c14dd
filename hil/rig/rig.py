"""Joins a scenario's flight software and plant into the call lists of one mode."""

import fnmatch
import functools
import resource
from collections.abc import Iterable

from bcvm._errors import KeyProblem, suggest
from bcvm.fsw.bus.frame import Extent, carry
from bcvm.fsw.bus.pace import Pace, set_origin
from bcvm.fsw.bus.ring import MOST_SPINS, Reader, Writer, receive, ring_words, send, stride_for
from bcvm.fsw.core.loop import run_calls
from bcvm.fsw.executive.schedule import Software
from bcvm.hil.assembly.computer import Computer
from bcvm.hil.assembly.lanes import NO_RUNNING_JOBS, ONE_COMPUTER, VOTER, Redundancy, lane_name
from bcvm.hil.assembly.probes import Probes
from bcvm.hil.assembly.stepping import EVENTS
from bcvm.hil.assembly.target import Target
from bcvm.hil.assembly.watchdog import as_intact
from bcvm.hil.assembly.world import World, devices_of, wire_plant
from bcvm.hil.faults.flips import check_words
from bcvm.hil.faults.injection import Injection
from bcvm.hil.faults.planner import Point
from bcvm.hil.faults.reloading import Reloader
from bcvm.hil.faults.scorecard import METRICS as FAULT_METRICS
from bcvm.hil.faults.scorecard import Scorecard
from bcvm.hil.formulas.formula_set import FormulaSet, sampled_columns
from bcvm.hil.host.cores import usable_cores
from bcvm.hil.layout.arena import Arena, Place, Wired, table, wire
from bcvm.hil.layout.memory import Memory
from bcvm.hil.layout.program import CYCLE, LINKED, LOOP, START, TASKS, THREADS, Entry, Listing
from bcvm.hil.layout.signals import Signal, signals_of
from bcvm.hil.rig.deadlines import Deadlines, note_arrival, set_deadline
from bcvm.hil.rig.lane_processes import lane_processes
from bcvm.hil.rig.linker.parameters import unwritten_parameters
from bcvm.hil.rig.linking import linked_loops, repays
from bcvm.hil.rig.listing import Tables, compile_tables, listing_of
from bcvm.hil.rig.mailbox import Mailbox
from bcvm.hil.rig.mode import Mode
from bcvm.hil.rig.procedure import Procedure
from bcvm.hil.rig.row_queue import RowQueue, Taken, queue_row
from bcvm.hil.rig.vehicle import check_message_names, plant_of, software_of
from bcvm.hil.rig.worker import Handshake
from bcvm.hil.scenario.faults import UPSET
from bcvm.hil.scenario.load import Loaded
from bcvm.hil.target.emulator import Report
from bcvm.hil.toolchain.build import Progress
from bcvm.plant.core.part import Part

Side = World | Computer | Redundancy
_QUEUE_WORDS = 2**19  # 4 MiB of telemetry rows
_LEAD_NS = 20_000_000
_TIMING_CHECKS = ("budget_overruns", "missed_deadlines")


def _queue_words() -> int:
    """Shared memory counts as a file, so it must fit under any limit on their size."""
    limit_bytes = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
    return _QUEUE_WORDS if limit_bytes < 0 else min(_QUEUE_WORDS, limit_bytes // 16)


class Rig:
    """The plan of a run: its memory, and each process's calls. Making one compiles nothing.

    A real-time run is unpaced up to `skip_to_s`. `part` and `software` stand in for the
    vehicle's own. `telecommands` is how many may wait at once; with 0 there is no mailbox for them.
    Without pacing, tasks are timed in the first `timed_cycles` and then in a sample; 0 times none.
    With `reloads_faults`, the scenario has no fault, and `reloader` gives each flight its own.
    `missed_jobs` are the overruns of background tasks in a real-time run, for a replay to repeat.
    """

    files: tuple[int, ...] = ()  # open files that its processes inherit
    takes_lanes = True

    def __init__(
        self,
        scenario: Loaded,
        mode: Mode = Mode.FUSED,
        *,
        keep_rows: bool = True,
        skip_to_s: float = 0.0,
        part: Part | None = None,
        software: Software | None = None,
        telecommands: int = 0,
        timed_cycles: int = 1000,
        reloads_faults: bool = False,
        missed_jobs: Iterable[tuple[int, int]] = (),
    ) -> None:
        self.scenario, self.mode, settings = scenario, mode, scenario.settings
        self._loops: dict[str, list[Entry]] = {}
        self.has_stand_in = part is not None or software is not None
        try:
            part = part or plant_of(scenario)
            wiring = wire_plant(part, settings.cycle_ns)
            software = software or software_of(scenario)
            self.computer = Computer(software, devices_of(wiring), settings, timed_cycles)
            check_message_names(self.computer, wiring)
            has_slots = telecommands > 0 or reloads_faults
            exposed = has_slots or any(fault.kind == UPSET for fault in settings.all_faults)
            self.target = Target(self.computer, settings, exposed) if settings.processor else None
            self.world = world = World(part, wiring, self.computer.messages, settings)
            self.bus, self.procedure = Arena("bus"), None
            self.redundancy = self._redundancy() if self.computer.lanes > 1 else None
            struck = world, self.computer, self.redundancy
            self.injection = Injection(settings, *struck, has_slots, reloads_faults)
            if settings.commands:
                # What takes the computer's memory back in time must take its commands with it.
                is_alone = mode is Mode.FUSED and not self.redundancy
                arena = self.computer.arena if is_alone else self.bus
                self.procedure = Procedure(settings, self.injection, world, self.computer, arena)
        except KeyProblem as error:
            raise scenario.refuse(error.dotted_key, error.problem) from None
        self.scorecard = Scorecard(settings, world, self.injection)
        faulted = (self.injection, self.scorecard, world, self.computer)
        self.reloader = Reloader(*faulted) if reloads_faults else None
        counted = [self.target.metrics] if self.target else []
        self.metrics = {
            signal.name: (place, signal)
            for place in (*world.metrics, self.computer.metrics, self.computer.lost, *counted)
            if place.kind is not None
            for signal in signals_of(place.kind, "")
        }
        self.formulas = self._formulas()
        for name, bound in settings.bounds.items():
            if bound.holds is None and name not in self.metrics and name not in FAULT_METRICS:
                advice = suggest(name, [*self.metrics, *FAULT_METRICS])
                if any(name == column.name for column in world.columns()):
                    advice = f'Bound a column in a formula: NAME.holds = "always({name} < 1)".'
                raise scenario.refuse(f"requirements.{name}", f"no such metric. {advice}")

        with self.bus.apart():
            paced = Pace(first_cycle=settings.cycle_at(skip_to_s), lead_ns=_LEAD_NS)
            self.pace = self.bus.add(paced if mode is Mode.REALTIME else Pace())
        sides = (world, self.computer, self.bus)
        self.mailbox = Mailbox(telecommands, self.injection, *sides) if telecommands else None
        self.deadlines = world.arena.add(Deadlines())
        self._queueing = self._queue(_queue_words() // world.row.size // 4 * 4 if keep_rows else 0)
        flight = self.target or self.computer
        holding = self.computer.jobs.holding(missed_jobs, self.computer.places["cycle"])
        self.flight_work = flight.work(self.pace, [*self.injection.calls[Point.COMPUTER], *holding])
        self.probes = self._probes() if scenario.coverage else None
        self.flight = self.redundancy or self.computer  # what the plant talks to
        if self.redundancy and mode is Mode.FUSED:
            self.flight_work = list(self.redundancy.fused(self.flight_work))
        self.processes = self._fuse() if mode is Mode.FUSED else self._separate()
        if mode is Mode.REALTIME and "flight" in self.processes and not self.target:
            self.processes["flight"][THREADS] = self.computer.threads()
        self.handshakes = {name: self.bus.add(Handshake()) for name in self.processes}
        self.arenas: tuple[Arena, ...] = (self.computer.arena, world.arena, self.bus)
        self.arenas += tuple(world.constants)
        if lanes := self.redundancy:
            others = (lanes.in_lane(n, self.computer.arena) for n in range(1, lanes.count))
            self.arenas += (*others, lanes.arena)

    def _redundancy(self) -> Redundancy:
        if not self.takes_lanes:
            raise KeyProblem("executive.lanes", ONE_COMPUTER)
        if self.mode is Mode.REALTIME and self.computer.background and not self.target:
            mend = "Use 1, or --mode lockstep."
            raise KeyProblem("executive.lanes", f"in real time, {NO_RUNNING_JOBS} {mend}")
        return Redundancy(self.computer, self.scenario.settings, self.bus, self.target)

    @functools.cached_property
    def computers(self) -> list[Computer]:
        """One for each lane. `computer` is the first."""
        lanes = self.redundancy
        others = (lanes.in_lane(n, self.computer) for n in range(1, lanes.count)) if lanes else ()
        return [self.computer, *others]

    def struck_lanes(self, memory: Memory) -> list[int]:
        if not (self.target and self.target.exposure):
            return []
        reports = (self.target.report._replace(arena=it.arena.name) for it in self.computers)
        return [n for n, report in enumerate(reports) if memory.read(report, Report).is_struck]

    def as_voted(self, memory: Memory) -> Memory:
        """In which `computer` stands for the lanes that flew the vehicle.

        If upsets have struck them all, it is as it was before, since any word may now be wrong.
        """
        struck = self.struck_lanes(memory)
        memory = self.redundancy.as_voted(memory, struck) if self.redundancy else memory
        return as_intact(self.computer, memory) if len(struck) == len(self.computers) else memory

    @property
    def flies_plant(self) -> bool:
        """A linked run flies one side only."""
        return self.processes.keys() != {"flight"}

    @property
    def flies_software(self) -> bool:
        return self.processes.keys() != {"plant"}

    def unheard(self, memory: Memory) -> list[str]:
        """The messages that an outside flight computer never sent."""
        return []

    def compile(self, progress: Progress | None = None) -> None:
        compile_tables(self.processes.values(), progress)
        if self.target and self.target.exposure:
            try:
                check_words(self.scenario.settings.faults, self.target.plan)
            except KeyProblem as error:
                raise self.scenario.refuse(error.dotted_key, error.problem) from None
        if self._links() and not self._loops:
            # A campaign, which gives its rig a stand-in, changes values from run to run.
            kept = [] if self.has_stand_in else unwritten_parameters(self.processes.values())
            cycles = self.scenario.settings.cycles
            loops = linked_loops(self.processes.values(), Memory(self.arenas), kept, cycles)
            self._loops = dict(zip(self.processes, loops, strict=True))

    def _links(self) -> bool:
        """A cycle that waits for the clock, a socket or Python would gain nothing."""
        waits = self.mode is Mode.REALTIME or self.target or self.scenario.debug
        alone = not (self.flies_plant and self.flies_software)
        return not (waits or alone) and repays(self.scenario.settings.cycles)

    def listing(self, process: str) -> Listing:
        linked = {LINKED: self._loops[process]} if self._loops else {}
        return listing_of(self.processes[process]) | linked

    def side_of(self, process: str) -> Side:
        """Whose loop a process runs."""
        if self.redundancy and process not in ("plant", "fused"):
            lanes = {lane_name(n): computer for n, computer in enumerate(self.computers)}
            return self.redundancy if process == VOTER else lanes[process]
        return self.computer if process == "flight" else self.world

    def select(self, patterns: Iterable[str]) -> list[Signal]:
        """The columns that match, in the order of the patterns."""
        columns = self.world.columns()
        found = (c for pattern in patterns for c in columns if fnmatch.fnmatchcase(c.name, pattern))
        return list(dict.fromkeys(found))

    def _probes(self) -> Probes:
        if self.target:
            problem = "cannot measure coverage, since it would count the probes' instructions too."
            mend = 'Set it to "host", which takes the same branches.'
            raise self.scenario.refuse("target.processor", f"{problem} {mend}")
        return Probes(self.computer, self.scenario)

    def _formulas(self) -> FormulaSet | None:
        scenario, world = self.scenario, self.world
        if not (texts := scenario.settings.formulas):
            return None
        for name in texts.keys() & {*self.metrics, *FAULT_METRICS, *_TIMING_CHECKS}:
            problem = "is the name of a metric. Give the formula a name of its own."
            raise scenario.refuse(f"requirements.{name}", problem)
        cycle_ns = scenario.settings.cycle_ns
        try:
            ending = sampled_columns(world), scenario.settings.cycles
            return FormulaSet(texts, world.columns(), cycle_ns, world.arena, world.row, *ending)
        except KeyProblem as error:
            raise scenario.refuse(error.dotted_key, error.problem) from None

    def _queue(self, capacity: int) -> Wired:
        world, arena = self.world, self.world.arena
        every = self.scenario.settings.record.every
        with arena.apart():
            self.queue = arena.add(RowQueue(words=world.row.size, capacity=capacity, every=every))
        with arena.apart():
            self.taken = arena.add(Taken())
        self.rows = arena.reserve(capacity * world.row.size)
        places = {"queue": self.queue, "taken": self.taken, "row": world.row, "rows": self.rows}
        return wire(queue_row, pace=self.pace, **places, **world.common)

    def plant_tables(self, exchange: list[Wired]) -> Tables:
        world, faults = self.world, self.injection.calls
        cycle = [
            *faults[Point.OPENING],
            *world.sensing,
            *faults[Point.SENSORS],
            world.sealing,
            *faults[Point.SENSOR_FRAME],
            *self.injection.across(Point.SENSOR_CHANNELS),
            *exchange,
            *faults[Point.COMMAND_FRAME],
            *self.injection.across(Point.COMMAND_CHANNELS),
            world.latching(self.injection.command_frame),
            *world.limiting,
            *faults[Point.COMMANDS],
            *world.driving,
            *faults[Point.ACTUATORS],
            *world.judging,
            *self.scorecard.calls,
            *([self.formulas.call] if self.formulas else []),
            self._queueing,
            *world.moving,
        ]
        loop = wire(run_calls, calls=table(CYCLE), status=world.status)
        return {START: world.starting, CYCLE: cycle, EVENTS: world.handling, LOOP: [loop]}

    def _across(self, target: Place, source: Place) -> Wired:
        extent = self.bus.add(Extent(words=source.size))
        return wire(carry, target=target, source=source, extent=extent)

    def _fuse(self) -> dict[str, Tables]:
        flight, world = self.flight, self.world
        exchange = [
            self._across(flight.inbox, world.outbox),
            *self.flight_work,
            self._across(world.inbox, flight.outbox),
            *flight.closing,
        ]
        return {"fused": self.plant_tables(exchange) | flight.tables()}

    def _ring(self, source: Side, target: Side) -> tuple[Wired, Wired]:
        words, spins = source.outbox.size, MOST_SPINS if usable_cores() > 1 else 0
        with self.bus.apart():
            ring = self.bus.reserve(ring_words(words))
        timed = self.mode is Mode.REALTIME
        writer = source.arena.add(Writer(words=words, stride=stride_for(words), stamps=timed))
        reader = target.arena.add(Reader(words=words, stride=stride_for(words), most_spins=spins))
        return (
            wire(send, writer=writer, ring=ring, frame=source.outbox, **source.common),
            wire(receive, reader=reader, ring=ring, frame=target.inbox, **target.common),
        )

    def _separate(self) -> dict[str, Tables]:
        computer, world = self.computer, self.world
        send_sensors, receive_sensors = self._ring(world, self.flight)
        send_commands, receive_commands = self._ring(self.flight, world)
        exchange = [send_sensors, receive_commands]
        places = {"reader": receive_commands.places[0], "pace": self.pace, **world.common}
        if self.mode is Mode.REALTIME and self.target:  # counted time alone makes a command late
            exchange[:0] = [wire(set_origin, **places)]
        elif self.mode is Mode.REALTIME:
            exchange[:0] = [wire(set_origin, **places), wire(set_deadline, **places)]
            exchange += [wire(note_arrival, deadlines=self.deadlines, link=world.link, **places)]
        if self.redundancy:
            pace = self.pace if self.mode is Mode.REALTIME and not self.target else None
            link = receive_sensors, send_commands
            lanes = lane_processes(
                self.redundancy, computer, self.flight_work, link, self.bus, pace
            )
            return lanes | {"plant": self.plant_tables(exchange)}
        flight = {
            START: [],
            CYCLE: [receive_sensors, *self.flight_work, send_commands, *computer.closing],
            LOOP: [wire(run_calls, calls=table(CYCLE), status=computer.status)],
            TASKS: computer.entries,
        }
        return {"flight": flight, "plant": self.plant_tables(exchange)}
