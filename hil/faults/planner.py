"""Checks a fault's settings against the vehicle, and works out the words that it acts on."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from bcvm._errors import KeyProblem, suggest
from bcvm.fsw.core.clock import FOREVER
from bcvm.fsw.core.machine import words_of
from bcvm.fsw.core.noise import seeded
from bcvm.fsw.core.record import Ints, fields_of, view
from bcvm.fsw.core.vector import unit
from bcvm.fsw.fdir.monitors import Window
from bcvm.hil.assembly.computer import Computer
from bcvm.hil.assembly.lanes import Redundancy
from bcvm.hil.assembly.monitor_table import Directory
from bcvm.hil.assembly.world import World
from bcvm.hil.faults.catalogue import (
    Family,
    Size,
    Target,
    form_of,
    readings_of,
    record_of,
    sensor_kinds,
    targets_of,
)
from bcvm.hil.faults.channels import Channels
from bcvm.hil.faults.fault import Fault, Form, Kind, Trigger
from bcvm.hil.faults.flips import NEEDS_A_TARGET, aim_of, check_word, flippable
from bcvm.hil.layout.arena import Place
from bcvm.hil.scenario.faults import MOST_FAULTS, UPSET, FaultSettings
from bcvm.hil.scenario.fdir import Condition
from bcvm.hil.scenario.model import Scenario
from bcvm.plant.dynamics.rigid_body import Body, MassProperties
from bcvm.plant.environment.wind import Wind

_MOST_KNOWN = 64  # placed faults of one target
_PLACING = operator.attrgetter(
    *(n for n in FaultSettings.model_fields if n not in ("start_s", "seed"))
)
_SHIFTED = {
    Kind.GUST: (Wind, "velocity_m_s"),
    Kind.MASS_SHIFT: (Body, "mass_kg"),
    Kind.CENTRE_SHIFT: (MassProperties, "centre_B_m"),
}
_FLIPS = (Kind.BIT_FLIP, Kind.UPSET)
_EXTRA_KEYS = {
    "word": _FLIPS,
    "bit": _FLIPS,
    "seed": (Kind.UPSET,),
    "direction": (Kind.GUST, Kind.CENTRE_SHIFT, Kind.MISALIGNED),
}


class Point(IntEnum):
    """Where in the cycle a fault acts."""

    OPENING = 1
    SENSORS = 2
    SENSOR_FRAME = 3
    COMPUTER = 4
    COMMAND_FRAME = 5
    ACTUATORS = 6
    COMMANDS = 7  # once they are latched, and so before ACTUATORS
    SENSOR_CHANNELS = 8  # on a bus of two channels, after SENSOR_FRAME
    COMMAND_CHANNELS = 9  # and after COMMAND_FRAME


@dataclass(frozen=True)
class FaultPlan:
    """Whoever places it stores `history` on the side where it acts, and tells the fault where."""

    point: Point
    trigger: Trigger
    fault: Fault
    history: Ints
    lane: int | None = None  # the only one that it strikes


def on_lanes_bus(plan: FaultPlan, lanes: Redundancy) -> Fault:
    """The copy of a bus's fault that acts on one lane's frame, in the voter's arena."""
    assert plan.lane is not None
    frames = lanes.sensor_frames if plan.point is Point.SENSOR_FRAME else lanes.reports
    fault = view(Fault, words_of(plan.fault).copy())
    fault.offset = frames[plan.lane].offset
    return fault


class _Placed(NamedTuple):
    """What a plan has whatever the seed and the start."""

    point: Point
    fault: Fault
    history: Ints
    lead_cycles: int = 1  # it must watch this many cycles before it can act


@dataclass(frozen=True)
class _Order:
    """One fault on its way to being placed."""

    settings: FaultSettings
    where: str
    number: int
    kind: Kind
    size: float
    target: str  # without its lane


def _offset(place: Place, field: str) -> int:
    assert place.kind is not None
    return place.offset + fields_of(place.kind)[field].offset


def trigger_of(world: World, start_cycle: int, when: Condition | None, where: str) -> Trigger:
    trigger = Trigger(start_cycle=start_cycle)
    if when:
        trigger.when = Directory(world.recorded).window(when, f"{where}.when")
        if when.signal.partition(".")[0] not in world.truth_places:
            trigger.start_cycle = max(start_cycle, 1)  # it reads the cycle before
    return trigger


def _checked(
    settings: FaultSettings, number: int, where: str, targets: dict[str, Target]
) -> _Order:
    if settings.target not in targets:
        raise KeyProblem(f"{where}.target", f"no such target. {suggest(settings.target, targets)}")
    target = targets[settings.target]
    names = {kind.name.lower(): kind for kind in target.kinds}
    if settings.kind not in names:
        problem = f"'{settings.kind}' cannot act on {settings.target}, which accepts"
        whole = target.family is Family.TASK and settings.kind in ("reset", "bit_flip", UPSET)
        advice = ' Use target = "computer".' if whole else ""
        if settings.kind == UPSET and target.family is Family.COMPUTER:
            advice = f" {NEEDS_A_TARGET}"
        name = "kind" if where.startswith("faults") else "fault"
        raise KeyProblem(f"{where}.{name}", f"{problem}: {', '.join(names)}.{advice}")
    kind = names[settings.kind]
    unused = [k for k, kinds in _EXTRA_KEYS.items() if kind not in kinds]
    unused += [] if target.kinds[kind] else ["size"]
    unused += [] if target.family is Family.SENSOR or kind in _FLIPS else ["signal"]
    for name in unused:
        if getattr(settings, name) not in (None, ""):
            raise KeyProblem(f"{where}.{name}", f"{settings.title} does not use it. Remove it.")
    size = _size(settings, target.kinds[kind], where)
    return _Order(settings, where, number, kind, size, target.part_of or settings.target)


def _size(settings: FaultSettings, size: Size | None, where: str) -> float:
    if size is None or settings.size is None:
        return size.default if size else 0.0
    if not size.least <= settings.size <= size.most:
        problem = f"must be from {size.least:g} to {size.most:g} ({size.unit})."
        raise KeyProblem(f"{where}.size", problem)
    return settings.size


class Planner:
    """Faults of the command link act on the frame at `command_frame`."""

    def __init__(
        self,
        scenario: Scenario,
        world: World,
        computer: Computer,
        command_frame: Place,
        channels: Mapping[Point, Channels],
    ) -> None:
        self.scenario, self._world, self._computer = scenario, world, computer
        self._command_frame, self._channels = command_frame, channels
        self.targets: dict[str, Target] = {}
        self._placed: dict[str, dict[str, _Placed]] = {}  # by target, and then by all but the start
        self.retarget()

    def retarget(self) -> None:
        """After the plant's values have changed, on which the sizes of some faults depend."""
        self.targets = targets_of(self._world, self._computer, self.scenario.cycle_s)
        for name, target in self.targets.items():
            if name not in self._placed or target.family in (Family.ACTUATOR, Family.VEHICLE):
                self._placed[name] = {}

    def plan(self, settings: FaultSettings, number: int) -> FaultPlan:
        """A fault of the scenario's `commands` has no start until its command is sent."""
        commands = self.scenario.fault_commands
        listed = number - len(commands)
        where = f"faults[{listed}]" if listed >= 0 else f"commands[{commands[number]}]"
        if number >= MOST_FAULTS:
            raise KeyProblem(where, f"a run has room for {MOST_FAULTS} faults. Remove some.")
        known = self._placed.get(settings.target, {})
        key = repr((number, _PLACING(settings)))
        if (placed := known.get(key)) is None:
            if len(known) >= _MOST_KNOWN:
                known.clear()
            placed = known[key] = self._place(_checked(settings, number, where, self.targets))
        fault = view(Fault, words_of(placed.fault).copy())
        flips = fault.kind in _FLIPS
        name = f"flip {settings.start_s}" if flips else f"{settings.title} {fault.offset}"
        name += f" {settings.title} {settings.signal}" if fault.kind == Kind.UPSET else ""
        fault.stream = seeded(self.scenario.seed if settings.seed is None else settings.seed, name)
        trigger = self._trigger(settings, where)
        trigger.lead_cycles = placed.lead_cycles
        if listed < 0:
            trigger.start_cycle, trigger.when = FOREVER, Window()
        lane = self.targets[settings.target].lane
        return FaultPlan(placed.point, trigger, fault, placed.history, lane)

    def _place(self, order: _Order) -> _Placed:
        planners = {
            Family.SENSOR: self._on_sensor,
            Family.ACTUATOR: self._on_actuator,
            Family.BUS: self._on_bus,
            Family.COMPUTER: self._on_computer,
            Family.TASK: self._on_computer,
            Family.VEHICLE: self._on_vehicle,
        }
        return planners[self.targets[order.settings.target].family](order)

    def _trigger(self, fault: FaultSettings, where: str) -> Trigger:
        cycle_at = self.scenario.cycle_at
        trigger = trigger_of(self._world, cycle_at(fault.start_s), fault.when, where)
        if fault.duration_s is not None:
            trigger.duration_cycles = max(cycle_at(fault.duration_s), 1)
        if fault.repeat_s is not None:
            trigger.repeat_cycles = max(cycle_at(fault.repeat_s), trigger.duration_cycles + 1)
        return trigger

    def _fault(self, order: _Order, **fields: Any) -> Fault:
        turning = order.kind is Kind.MISALIGNED
        direction = order.settings.direction or (unit((1.0, 2.0, 3.0)) if turning else (0, 1, 0))
        common = {"size": order.size, "direction": direction}
        return Fault(number=order.number, kind=order.kind, **(common | fields))

    def _plan(
        self, order: _Order, point: Point, room: int = 0, lead_cycles: int = 1, **fields: Any
    ) -> _Placed:
        fault = self._fault(order, **fields)
        return _Placed(point, fault, np.zeros(room, np.int64), max(lead_cycles, 1))

    def _on_sensor(self, order: _Order) -> _Placed:
        name, wanted = order.settings.target, order.settings.signal
        place = self._world.sent[name]
        fields = readings_of(place)
        first, words = _offset(place, fields[0].name), fields[0].size
        if wanted:
            full_name = f"{name}.{wanted.removeprefix(f'{name}.')}"
            signals = Directory({name: place}).find(full_name, f"{order.where}.signal")
            fields, first, words = [signals[0].field], signals[0].offset, len(signals)
            whole = order.kind is Kind.MISALIGNED or form_of(fields[0]) is Form.QUATERNION
            usable = fields[0] in readings_of(place) and order.kind in sensor_kinds(fields[0])
            if not usable or order.kind is Kind.DROPOUT or (whole and words < fields[0].size):
                problem = f"{order.settings.kind} cannot act on that alone. Remove the key."
                raise KeyProblem(f"{order.where}.signal", problem)
        elif order.kind is not Kind.MISALIGNED and form_of(fields[0]) is Form.NUMBERS:
            for field in fields[1:]:  # every number that follows on, whatever its unit
                if form_of(field) is Form.NUMBERS and _offset(place, field.name) == first + words:
                    words += field.size
        return self._plan(
            order,
            Point.SENSORS,
            room=place.size,
            size=_size(order.settings, sensor_kinds(fields[0])[order.kind], order.where),
            form=form_of(fields[0]),
            offset=first,
            words=words,
            record=place.offset,
            depth=place.size,
        )

    def _on_actuator(self, order: _Order) -> _Placed:
        world, kind = self._world, order.kind
        actuator = next(a for a in world.part.actuators if a.name == order.settings.target)
        rubbing = kind in (Kind.FRICTION, Kind.SEIZURE)
        name = actuator.friction if rubbing else actuator.level
        offset = Directory(world.places).find(name, order.where)[0].offset
        if rubbing:
            return self._plan(order, Point.OPENING, offset=offset, words=1)
        size = {Kind.STUCK_ON: order.size * actuator.full, Kind.REVERSED: -1}.get(kind, order.size)
        depth = self.scenario.cycle_at(order.size) + 1 if kind is Kind.DELAYED else 0
        fields = {"offset": offset, "size": size, "depth": depth}
        point = Point.COMMANDS if actuator.before_drive else Point.ACTUATORS
        return self._plan(order, point, depth, depth - 1, **fields)

    def _on_vehicle(self, order: _Order) -> _Placed:
        kind, field = _SHIFTED[order.kind]
        place = record_of(self._world, kind)
        assert place is not None
        words = fields_of(kind)[field].size
        return self._plan(order, Point.OPENING, offset=_offset(place, field), words=words)

    def _on_bus(self, order: _Order) -> _Placed:
        world = self._world
        point, header, words = Point.COMMAND_FRAME, self._command_frame, world.inbox.size
        if order.target == "sensors":
            point, header = Point.SENSOR_FRAME, world.sent["sensor_frame"]
            words = world.outbox.size - world.uplink.size
        if (channel := self.targets[order.settings.target].channel) is not None:
            point = Point.SENSOR_CHANNELS if order.target == "sensors" else Point.COMMAND_CHANNELS
            header = self._channels[point].copies[channel]
        late = {Kind.DELAY: self.scenario.cycle_at(order.size), Kind.DUPLICATE: 1, Kind.REORDER: 2}
        depth = late.get(order.kind, 0) + 1
        fields = {"offset": header.offset, "words": words, "depth": depth}
        return self._plan(order, point, depth * words, depth - 1, **fields)

    def _on_computer(self, order: _Order) -> _Placed:
        computer, target, hanging = self._computer, order.target, order.kind is Kind.HANG
        if target == "computer":
            offset = _offset(computer.system["processor"], "stuck" if hanging else "extra_ns")
        else:
            row = computer.rows[[slot.name for slot in computer.schedule].index(target)]
            offset = _offset(row, "hangs" if hanging else "modelled_ns")
        fault, words = self._fault(order, offset=offset), []
        if order.kind in _FLIPS:
            settings, where = order.settings, order.where
            fault.depth = -1 if settings.bit is None else settings.bit
            if order.kind is Kind.UPSET and (aim := aim_of(settings, computer, where)):
                fault.offset, fault.record = aim
            else:
                words = flippable(computer, settings.signal, where)
                if settings.word is not None:
                    check_word(settings, len(words), where)
                    words = [words[settings.word]]
                fault.words = len(words)
        return _Placed(Point.COMPUTER, fault, np.array(words, np.int64))
