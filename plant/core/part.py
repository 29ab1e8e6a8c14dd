"""A plant is a sum of parts: records, and models that run at set points of the cycle."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from bcvm._errors import InputError
from bcvm.fsw.core.record import Record, State
from bcvm.fsw.core.task import Call


class Ending(State):
    """A model sets `reached` to end the run before its duration, as at touchdown."""

    reached: int  # 1 ends the run after this cycle


@dataclass(frozen=True)
class Actuator:
    """One actuator as faults see it.

    `level` is the signal that a `drive` model sets afresh each cycle and the physics then reads.
    `full` is its value when fully on. `friction` is a rotor's dry-friction signal.
    A `one_way` actuator, such as a nozzle, has no negative level.
    With `before_drive`, the level is part of a command, and a fault acts before `drive` reads it.
    """

    name: str
    level: str
    full: float
    friction: str = ""
    one_way: bool = False
    before_drive: bool = False


@dataclass(frozen=True, init=False)
class Part:
    """The lists of models are in the order in which a cycle runs them.

    Measurement records go to the flight computer and Command records come from it. Other Message
    records are recorded as the truth and must stay finite. Metrics records give the metrics.
    """

    records: Mapping[str, Record] = field(default_factory=dict)
    sense: tuple[Call, ...] = ()
    """Write measurements."""
    limit: tuple[Call, ...] = ()
    """Bring commands within their limits, in place."""
    drive: tuple[Call, ...] = ()
    """Turn commands into drive levels, within each device's limits."""
    judge: tuple[Call, ...] = ()
    """Update metrics that compare flight messages with the truth. Only these may read them."""
    before_loads: tuple[Call, ...] = ()
    """The integrator's: begin a substep."""
    loads: tuple[Call, ...] = ()
    """Before each substep: add loads that are held across it."""
    after_loads: tuple[Call, ...] = ()
    """The integrator's: begin the first stage."""
    forces: tuple[Call, ...] = ()
    """Before each of `stages`: add loads that depend on the state, in `Held` only with a Need."""
    after_forces: tuple[Call, ...] = ()
    """Between `forces` and each stage, when every load and derivative is known."""
    stages: tuple[Call, ...] = ()
    """The integrator's: one for each Runge-Kutta stage, or else one for the whole substep."""
    after_step: tuple[Call, ...] = ()
    """After each substep: watch for contact and zero crossings."""
    on_event: tuple[Call, ...] = ()
    """At the instant of each event that lets the run go on."""
    unforced: tuple[Call, ...] = ()
    """Does the work of `after_loads` and `stages` faster, where there are no `forces`."""
    observe: tuple[Call, ...] = ()
    """At the start and after each cycle's motion: derive the truth, the metrics and the ending."""
    actuators: tuple[Actuator, ...] = ()
    draws: tuple[Callable[[int], Mapping[str, Record]], ...] = ()
    """Given a seed, each makes some of the records again."""
    constants: tuple[tuple[str, Any], ...] = ()
    """Named blocks of words that are too large to copy for each run, and that no call writes."""

    def __init__(self, records: Mapping[str, Record] | None = None, **lists: Any) -> None:
        """Stores only the lists that are given, since a campaign adds up parts for every run."""
        if not _LISTS.issuperset(lists):
            raise TypeError(f"a part has no list named {min(lists.keys() - _LISTS)}")
        vars(self).update(lists, records=records or {})

    def __add__(self, other: "Part") -> "Part":
        records = {**self.records, **other.records}
        if len(records) < len(self.records) + len(other.records):
            clash = self.records.keys() & other.records.keys()
            raise InputError(f"two parts of the vehicle are named '{min(clash)}'. Rename one.")
        total = Part.__new__(Part)
        joined = vars(total)
        joined |= vars(self)
        for name, calls in vars(other).items():
            joined[name] = records if name == "records" else joined.get(name, ()) + calls
        return total

    def drawn(self, seed: int) -> dict[str, Record]:
        records: dict[str, Record] = {}
        for draw in self.draws:
            records |= draw(seed)
        return records

    def with_records(self, records: Mapping[str, Record]) -> "Part":
        """In place of those that have their names."""
        other = Part.__new__(Part)
        vars(other).update(vars(self), records={**self.records, **records})
        return other

    @property
    def calls(self) -> tuple[Call, ...]:
        """All but the judges."""
        return (*self.sense, *self.limit, *self.drive, *self.motion, *self.on_event, *self.observe)

    @property
    def has_stages(self) -> bool:
        """Whether any model's states and forces can join its Runge-Kutta stages."""
        return len(self.stages) > 1

    @property
    def motion(self) -> tuple[Call, ...]:
        """The calls that move the vehicle through one substep. `finish_motion` repeats them."""
        loads, forces = self.before_loads + self.loads, self.forces + self.after_forces
        if self.unforced and not forces:
            return loads + self.unforced + self.after_step
        stages = tuple(call for stage in self.stages for call in (*forces, stage))
        return loads + self.after_loads + stages + self.after_step


_LISTS = {item.name for item in fields(Part) if item.default == ()}
