"""Room for faults that are given while a run flies. Each slot serves once."""

from collections.abc import Sequence
from typing import Annotated

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.events import Events
from bcvm.fsw.core.machine import record_at, words_of
from bcvm.fsw.core.record import Ints, Record, Shape
from bcvm.fsw.core.task import Words, service
from bcvm.fsw.executive.processor import Processor
from bcvm.fsw.icd.health import Uplink
from bcvm.hil.assembly.c_statics import distinct
from bcvm.hil.assembly.computer import Computer
from bcvm.hil.assembly.lanes import moved
from bcvm.hil.assembly.world import World
from bcvm.hil.faults.bus_faults import spoil_frame
from bcvm.hil.faults.computer_faults import upset_computer
from bcvm.hil.faults.fault import IDLE, Fault, Trigger, follow_fault, time_fault
from bcvm.hil.faults.injection import Injection
from bcvm.hil.faults.planner import FaultPlan, Point, on_lanes_bus
from bcvm.hil.faults.plant_faults import shift_plant, spoil_actuator
from bcvm.hil.faults.sensor_faults import spoil_sensor
from bcvm.hil.faults.upsets import upset_processor_by_slots
from bcvm.hil.layout.arena import Arena, Place, wire
from bcvm.hil.layout.memory import Memory
from bcvm.hil.scenario.faults import MOST_FAULTS

_HISTORY_WORDS = 2**15  # for them all


class Armed(Record):
    """The slots from `first` to below `end` are in use. A slot's index is its fault's number."""

    first: int
    end: int
    busy: int  # a bit for each point at which some fault is not idle in this cycle
    points: Annotated[Ints, Shape(MOST_FAULTS)]


class Here(Record):
    point: int  # a Point


class Risen(Record):
    faults: int  # each bit that the uplink has ever raised


def arm(armed: Armed, triggers: Trigger, start_cycle: int) -> None:
    record_at(triggers, armed.end).start_cycle = start_cycle
    armed.end += 1


@service
def time_slots(
    armed: Armed,
    slots: Fault,
    triggers: Trigger,
    memory: Words,
    uplink: Uplink,
    cycle: Cycle,
    events: Events,
) -> None:
    busy = 0
    for number in range(armed.first, armed.end):
        fault = record_at(slots, number)
        time_fault(record_at(triggers, number), fault, memory, uplink, cycle, events)
        if fault.age != IDLE:
            busy |= 1 << armed.points[number]
            if armed.points[number] == Point.OPENING:
                shift_plant(fault, memory)
    armed.busy = busy


@service
def has_fault_here(here: Here, armed: Armed) -> int:
    return armed.busy >> here.point & 1


@service
def spoil_by_slots(here: Here, armed: Armed, slots: Fault, memory: Words, cycle: Cycle) -> None:
    if not has_fault_here(here, armed):
        return
    for number in range(armed.first, armed.end):
        if armed.points[number] != here.point:
            continue
        fault = record_at(slots, number)
        if here.point == Point.SENSORS:
            spoil_sensor(fault, memory, cycle)
        elif here.point in (Point.ACTUATORS, Point.COMMANDS):
            spoil_actuator(fault, memory, cycle)
        else:
            spoil_frame(fault, memory, cycle)


@service
def upset_by_slots(
    risen: Risen, slots: Fault, uplink: Uplink, processor: Processor, memory: Words, events: Events
) -> None:
    """A slot may be half written until its bit rises. One with no kind is not the computer's."""
    risen.faults |= uplink.faults
    for number in range(MOST_FAULTS):
        if risen.faults >> number == 0:
            return
        fault = record_at(slots, number)
        if (uplink.faults >> number & 1 or fault.applied) and fault.kind != 0:
            upset_computer(fault, uplink, processor, memory, events)


@service
def spoil_lanes_by_slots(
    here: Here, armed: Armed, slots: Fault, uplink: Uplink, memory: Words, cycle: Cycle
) -> None:
    for number in range(armed.end):
        if armed.points[number] == here.point:
            follow_fault(record_at(slots, number), uplink)
            spoil_frame(record_at(slots, number), memory, cycle)


def _span(places: Sequence[Place]) -> Place:
    first, last = places[0], places[-1]
    return Place(first.arena, first.offset, last.offset + last.size - first.offset)


class _Side:
    def __init__(self, arena: Arena, history_words: int) -> None:
        self.slots = [arena.add(Fault()) for _ in range(MOST_FAULTS)]
        self.free = self.room = arena.reserve(history_words)


class FaultSlots:
    """Adds its calls to those of an injection that was made with `fault_slots`."""

    def __init__(
        self,
        injection: Injection,
        world: World,
        computer: Computer,
        flip_lists: int = 1,
        more_words: int = 0,
    ) -> None:
        self._injection, self._lanes, listed = injection, computer.lanes, len(injection.faults)
        self._plant = _Side(world.arena, _HISTORY_WORDS + more_words)
        flippable = sum(place.size for place in computer.own_records.values())
        flippable += sum(len(statics.numbers) for statics in distinct(computer.statics))
        self._flight = _Side(computer.arena, flip_lists * flippable)
        self._sides = [self._plant, self._flight]
        if lanes := injection.redundancy:
            self._sides.append(buses := _Side(lanes.arena, _HISTORY_WORDS + more_words))
            self._armed_on_lanes = lanes.arena.add(Armed())
            places = lanes.common | {"armed": self._armed_on_lanes, "slots": buses.slots[0]}
            places |= {"memory": lanes.arena.since(0), "uplink": lanes.uplink}
            for point, calls in injection.on_lanes.items():
                here = lanes.arena.add(Here(point=point))
                calls.append(wire(spoil_lanes_by_slots, here=here, **places))
        # `fill` writes all that a fault reads of these.
        self.rooms = [side.room for side in self._sides]
        self.rooms += (
            moved(self._flight.room, n, computer.arena.name) for n in range(1, self._lanes)
        )
        self.places: dict[str, Place] = world.common | {
            "armed": world.arena.add(Armed(first=listed, end=listed)),
            "slots": self._plant.slots[0],
            "triggers": injection.triggers[0],
            "memory": world.arena.since(0),
            "uplink": world.uplink,
        }
        # And all else that it writes.
        self.written = [self.places["armed"], _span(injection.triggers)]
        self.written += (_span(side.slots) for side in self._sides)
        if lanes:
            slots, name = _span(self._flight.slots), computer.arena.name
            self.written += (moved(slots, n, name) for n in range(1, self._lanes))
            self.written += self._armed_on_lanes, lanes.spared
        own = {"slots": self._flight.slots[0], "memory": computer.arena.since(0)}
        own["risen"] = computer.arena.add(Risen())
        if "watchdog" in computer.system:
            call = wire(upset_processor_by_slots, **(computer.system | own), uplink=computer.uplink)
            injection.calls[Point.COMPUTER].append(call)
        for point in Point:
            if point is Point.COMPUTER:
                call = wire(upset_by_slots, **(computer.system | own), uplink=computer.uplink)
            elif point is Point.OPENING:
                call = wire(time_slots, **self.places)
            else:
                here = world.arena.add(Here(point=point))
                call = wire(spoil_by_slots, here=here, **self.places)
            injection.calls[point].append(call)

    def vacate(self) -> None:
        """For memory that has been put back to its start."""
        for side in self._sides:
            side.free = side.room

    def fill(self, memory: Memory, plan: FaultPlan, shares_words: bool = True) -> bool:
        """Write a fault into its slot, where it lies idle until `arm`. False if it does not fit.

        With `shares_words`, the computer's faults have one list of words to flip between them.
        """
        side, fault = self._flight if plan.point is Point.COMPUTER else self._plant, plan.fault
        lanes = self._injection.redundancy if plan.lane is not None else None
        on_a_bus = lanes if side is self._plant else None
        if on_a_bus:
            side, fault = self._sides[-1], on_lanes_bus(plan, on_a_bus)
        free, words = side.free, len(plan.history)
        if words > free.size:
            return False
        if side is not self._flight or not shares_words:
            side.free = Place(free.arena, free.offset + words, free.size - words)
        fault.history = free.offset
        memory.words(self._plant.slots[fault.number])[:] = words_of(fault)
        for lane in range(self._lanes if side is self._flight else 1):
            room, slot = free, side.slots[fault.number]
            if lane:
                room, slot = moved((room, slot), lane, free.arena)
            memory.words(room)[:words], memory.words(slot)[:] = plan.history, words_of(fault)
        memory.words(self._injection.triggers[fault.number])[:] = words_of(plan.trigger)
        armed = memory.read(self._armed_on_lanes if on_a_bus else self.places["armed"], Armed)
        armed.points[fault.number] = plan.point
        if on_a_bus:
            armed.end = fault.number + 1
        elif lanes and plan.lane is not None:
            lanes.strike(fault.number, plan.lane, memory)
        return True
