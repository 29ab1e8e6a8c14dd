"""In a worker: readies and flies runs, each from the last checkpoint that it shares."""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from bcvm.fsw.core.record import Floats
from bcvm.hil.campaign.checkpoints import SharedFlight
from bcvm.hil.campaign.rejoining import SparedFlight
from bcvm.hil.campaign.rig_cache import Prepared, RigCache
from bcvm.hil.campaign.traces import Tracer
from bcvm.hil.rig.outcome import Outcome
from bcvm.hil.rig.simulation import Simulation
from bcvm.hil.scenario.faults import FaultSettings
from bcvm.hil.scenario.load import Loaded
from bcvm.hil.scenario.tree import Tree, split_key

_MOST_FAMILIES = 16


@dataclass
class Family:
    """What is known of the runs that differ only by their faults."""

    first: Prepared
    shared: SharedFlight
    flown: int = 0  # runs
    faultless: Outcome | None = None
    spared: dict[str, SparedFlight | None] = field(default_factory=dict)  # by an upset's target


@dataclass(frozen=True)
class Run:
    prepared: Prepared
    family: Family

    def with_faults(self, *faults: FaultSettings) -> "Run":
        return replace(self, prepared=self.prepared.with_faults(faults))


class Flights:
    """`watching` is told of each simulation that flies, and of None after it."""

    def __init__(
        self, rig_cache: RigCache, tracer: Tracer, watching: Callable[[Simulation | None], None]
    ) -> None:
        self.rig_cache, self.tracer, self._watching = rig_cache, tracer, watching
        self._families = OrderedDict[str, Family]()
        self.loop_seconds = 0.0

    def run_of(self, changes: Tree, scenario: Loaded) -> Run:
        """`scenario` is the one that has those changes."""
        name = ""
        if scenario.settings.faults:
            name = repr([pair for pair in changes.items() if split_key(pair[0])[0] != "faults"])
        if family := self._families.get(name):
            self._families.move_to_end(name)
            return Run(family.first.as_run_of(scenario), family)
        family = Family(self.rig_cache.prepared(scenario), SharedFlight(scenario.settings.cycles))
        if name:
            self._families[name] = family
            if len(self._families) > _MOST_FAMILIES:
                self._families.popitem(last=False)
        return Run(family.first, family)

    @property
    def spared_flights(self) -> int:
        return sum(bool(it) for family in self._families.values() for it in family.spared.values())

    def ready(self, run: Run) -> Simulation:
        """Good until the next call."""
        return self.rig_cache.ready(run.prepared)

    def fly(
        self, run: Run, simulation: Simulation, onward: Callable[[Simulation], object] | None = None
    ) -> Floats:
        """Returns its history. `onward` may take it from just before its first fault to its end."""
        self._watching(simulation)
        history = run.family.shared.fly(simulation, self.tracer, onward or self.tracer.advance)
        self._watching(None)  # before any outcome, whose bound may take longer than a cycle may
        self.loop_seconds += simulation.loop_seconds
        return history

    def outcome(self, run: Run, onward: Callable[[Simulation], object] | None = None) -> Outcome:
        self.fly(run, simulation := self.ready(run), onward)
        return simulation.outcome()

    def control(self, run: Run) -> Outcome:
        """Of a run that has lost some faults. A family flies only once with none."""
        if run.prepared.scenario.settings.faults:
            return self.outcome(run)
        run.family.faultless = run.family.faultless or self.outcome(run)
        return run.family.faultless
