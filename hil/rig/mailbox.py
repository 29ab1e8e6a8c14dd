"""Telecommands on their way into the cycle: a ring of commands that both processes can see.

The supervising process posts a command. The plant stamps it with a cycle before it sends that
cycle's sensors, and the flight computer obeys it on reaching that cycle. Given the stamps,
nothing depends on the host, so a replay posts the commands already stamped.
"""

from bcvm.fsw.bus.frame import Extent
from bcvm.fsw.core.clock import FOREVER
from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.machine import load_acquire, record_at, store_release, words_of
from bcvm.fsw.core.record import Record, fields_of
from bcvm.fsw.core.task import Words, service
from bcvm.fsw.executive.processor import ParameterCheck, Processor
from bcvm.fsw.executive.telecommands import ModeWords, Term, obey
from bcvm.fsw.icd.health import Health
from bcvm.fsw.icd.packets_ground import Result
from bcvm.hil.assembly.computer import Computer
from bcvm.hil.assembly.telecommands import mode_words
from bcvm.hil.assembly.world import World
from bcvm.hil.faults.fault import Trigger
from bcvm.hil.faults.injection import Injection
from bcvm.hil.faults.planner import Point
from bcvm.hil.faults.slots import Armed, FaultSlots, arm
from bcvm.hil.layout.arena import Arena, Place, wire


class QueuedCommand(Record):
    stamp: int = FOREVER
    is_fault: int
    change: Term  # if it is not
    lead_cycles: int  # from the stamp to the fault's start
    effect_cycle: int
    result: int  # a Result
    applied: int  # by some lane


def answer(queued: QueuedCommand, result: int) -> None:
    """Lanes answer in any order. It is refused only if none of them applied it."""
    if result == Result.APPLIED:
        queued.applied = 1
    queued.result = result
    if load_acquire(words_of(queued), _APPLIED):
        queued.result = Result.APPLIED.value


_APPLIED = fields_of(QueuedCommand)["applied"].offset


class Tally(Record):
    """How many commands one party has posted, stamped or obeyed."""

    count: int
    capacity: int


def _is_waiting(done: Tally, posted: Tally) -> bool:
    return done.count < load_acquire(words_of(posted), 0)


@service
def stamp_command(
    stamped: Tally,
    posted: Tally,
    queue: QueuedCommand,
    armed: Armed,
    triggers: Trigger,
    cycle: Cycle,
) -> None:
    """One command in a cycle, however many wait."""
    if not _is_waiting(stamped, posted):
        return
    queued = record_at(queue, stamped.count % stamped.capacity)
    if cycle.count < queued.stamp < FOREVER:
        return
    queued.stamp = cycle.count
    if queued.is_fault:
        arm(armed, triggers, cycle.count + queued.lead_cycles)
    store_release(words_of(stamped), 0, stamped.count + 1)


@service
def obey_command(
    obeyed: Tally,
    posted: Tally,
    queue: QueuedCommand,
    modes: ModeWords,
    memory: Words,
    parameters: Words,
    spare: Words,
    expected: ParameterCheck,
    length: Extent,
    health: Health,
    processor: Processor,
    cycle: Cycle,
) -> None:
    if not _is_waiting(obeyed, posted):
        return
    queued = record_at(queue, obeyed.count % obeyed.capacity)
    if queued.stamp > cycle.count:
        return
    if queued.is_fault:
        queued.effect_cycle = queued.stamp + queued.lead_cycles
    else:
        queued.effect_cycle = cycle.count
        change = queued.change
        answer(
            queued,
            obey(change, modes, memory, parameters, spare, expected, length, health, processor),
        )
    store_release(words_of(obeyed), 0, obeyed.count + 1)


def obeying_places(computer: Computer) -> dict[str, Place]:
    arena = computer.arena
    length, modes = Extent(words=computer.parameters.size), mode_words(computer)
    own = {"length": arena.add(length), "modes": arena.add(modes), "memory": arena.since(0)}
    return computer.system | own


class Mailbox:
    """Lays out the ring in `bus`, and adds its calls to the injection's."""

    def __init__(
        self, capacity: int, injection: Injection, world: World, computer: Computer, bus: Arena
    ) -> None:
        self.fault_slots = FaultSlots(injection, world, computer)
        self.posted, self.stamped = (bus.add(Tally(capacity=capacity)) for _ in range(2))
        self.obeyed = computer.arena.add(Tally(capacity=capacity))
        self.queue = [bus.add(QueuedCommand()) for _ in range(capacity)]
        ring = {"posted": self.posted, "queue": self.queue[0]}
        stamping = wire(stamp_command, stamped=self.stamped, **ring, **self.fault_slots.places)
        injection.calls[Point.OPENING].insert(0, stamping)
        places = obeying_places(computer) | ring
        injection.calls[Point.COMPUTER].append(wire(obey_command, obeyed=self.obeyed, **places))
