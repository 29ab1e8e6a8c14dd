"""Gives a rig that is flown again and again the faults of each run, in its fault slots."""

import contextlib
from collections.abc import Iterator

from bcvm.hil.assembly.computer import Computer
from bcvm.hil.assembly.world import World
from bcvm.hil.faults.catalogue import LONGEST_DELAY_CYCLES, Family
from bcvm.hil.faults.fault import Trigger
from bcvm.hil.faults.injection import Injection
from bcvm.hil.faults.scorecard import Scorecard
from bcvm.hil.faults.slots import Armed, FaultSlots
from bcvm.hil.layout.memory import Memory
from bcvm.hil.scenario.faults import MOST_FAULTS
from bcvm.hil.scenario.model import Scenario

_LONG_DELAYS = 4  # room for this many delays of a bus, each as long as the run or as is allowed


class Reloader:
    """For a rig that was built with fault slots and with no fault."""

    def __init__(
        self, injection: Injection, scorecard: Scorecard, world: World, computer: Computer
    ) -> None:
        cycles = min(injection.planner.scenario.cycles, LONGEST_DELAY_CYCLES) + 1
        delay_words = _LONG_DELAYS * cycles * max(world.inbox.size, world.outbox.size)
        self._slots = FaultSlots(injection, world, computer, MOST_FAULTS, delay_words)
        self.rooms = self._slots.rooms
        self._injection, self._scorecard = injection, scorecard
        self._world = world
        self._places = [*self._slots.written, *scorecard.written]
        self.triggers: list[Trigger] = []  # as they were loaded
        self._actuators = world.part.actuators  # as the planner's targets describe them

    def _is_outdated(self, name: str) -> bool:
        """The sizes that the vehicle and its actuators accept follow from a run's own values."""
        target = self._injection.planner.targets.get(name)
        if target is None or name == "vehicle":
            return True
        return target.family is Family.ACTUATOR and self._actuators != self._world.part.actuators

    def load(self, memory: Memory, scenario: Scenario) -> bool:
        """Into memory as it is before the start. False if the slots have too little room."""
        planner, slots = self._injection.planner, self._slots
        planner.scenario, faults = scenario, scenario.all_faults
        if any(self._is_outdated(fault.target) for fault in faults):
            planner.retarget()
            self._actuators = self._world.part.actuators
        self._scorecard.clear(memory)
        slots.vacate()
        self.triggers.clear()
        for number, fault in enumerate(faults):
            if not slots.fill(memory, plan := planner.plan(fault, number), shares_words=False):
                return False
            self.triggers.append(plan.trigger)
            self._scorecard.admit(memory, fault)
        memory.read(slots.places["armed"], Armed).end = len(faults)
        return True

    @contextlib.contextmanager
    def keeping_faults(self, memory: Memory) -> Iterator[None]:
        """Puts back what `load` wrote, once the rest has been taken from another flight."""
        kept = [(words, words.copy()) for words in map(memory.words, self._places)]
        yield
        for words, before in kept:
            words[:] = before
