"""A flight computer wired as in flight, but called as plain Python on a simulated clock."""

import contextlib
import sys

from bcvm.fsw.bus.frame import Header
from bcvm.fsw.bus.pace import Pace
from bcvm.fsw.core import machine
from bcvm.fsw.core.clock import FOREVER, Clock
from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.events import Events, emit, event
from bcvm.fsw.core.loop import Status
from bcvm.fsw.core.record import Parameters, State, view
from bcvm.fsw.core.task import RAISED, RESTART, In, task
from bcvm.fsw.executive.processor import Processor
from bcvm.fsw.executive.release import Executive, Timing
from bcvm.fsw.executive.row import Row
from bcvm.fsw.executive.schedule import Slot, Software
from bcvm.fsw.icd.health import Health
from bcvm.hil.assembly.computer import Computer
from bcvm.hil.layout.arena import TABLE
from bcvm.hil.layout.memory import Memory
from bcvm.hil.scenario.computer import ComputerSettings
from bcvm.hil.toolchain.ports import ports_of
from tests.event_ring import emitted

US, MS = 1_000, 1_000_000
PERIOD_NS = 50 * MS
PROBE_RAN = event("probe_ran", "the probe's run {0:.0f}")


class Gain(Parameters):
    value: int = 7


class Runs(State):
    count: int


@task
def probe(gain: Gain, runs: Runs, cycle: In[Cycle], events: Events):
    runs.count += 1
    emit(events, PROBE_RAN, runs.count)


@contextlib.contextmanager
def calling_tasks_through(invoke):
    """A call table exists only in compiled code, so the executive is lent a Python one."""
    executive = [
        module for name, module in sys.modules.items() if name.startswith("bcvm.fsw.executive")
    ]
    users = [module for module in (*executive, machine) if hasattr(module, "invoke")]
    compiled_only = machine.invoke
    for module in users:
        module.invoke = invoke
    try:
        yield
    finally:
        for module in users:
            module.invoke = compiled_only


class PlainComputer:
    """Runs `probe` in 50 ms cycles, with a budget of 100 us unless `slot` says otherwise.

    `costs[cycle]` lists the probe's own time and the host's for each execution in that cycle, and
    `codes[cycle]` is what the probe returns. With `slots` it has a row for each, and raises in
    those of `raising`.
    """

    def __init__(self, paced_from=FOREVER, timed_cycles=0, slot=None, slots=None, **executive):
        table = [
            Slot(probe, **{"every": 1, "budget_us": 100, "alias": f"probe{n or ''}"} | own)
            for n, own in enumerate(slots or [slot or {}])
        ]
        software = Software(table, {"gain": Gain(), "runs": Runs()})
        settings = ComputerSettings(executive={"spin_us": 0} | executive, fdir={"enabled": False})
        self.layout = layout = Computer(software, {}, settings, timed_cycles)
        calls = layout.work(layout.arena.add(Pace(first_cycle=paced_from))) + layout.closing
        self.memory = memory = Memory([layout.arena])
        self._calls, self._probe = list(map(self._bind, calls)), self._bind(layout.tasks[0])
        read, system = memory.read, layout.system
        self.clock, self.cycle = read(system["clock"], Clock), read(system["cycle"], Cycle)
        self.ring, self.status = read(system["events"], Events), read(layout.status, Status)
        self.processor = read(system["processor"], Processor)
        self.health, self.header = read(system["health"], Health), read(system["header"], Header)
        self.executive, self.row = read(layout.executive, Executive), read(layout.rows[0], Row)
        self.timing, self.task = read(layout.timing, Timing), read(layout.task_timings[0], Timing)
        self.gain, self.runs = read(layout.places["gain"], Gain), read(layout.places["runs"], Runs)
        self.clock.simulated = 1
        self.costs, self.codes, self.raising, self.indices = {}, {}, (), []
        self.cycles, self.starts_ns, self.steps_s = [], [], []  # of each execution
        self.answered, self.alarms = [], []

    def _bind(self, call):
        def argument(port, place):
            if place.arena == TABLE:
                return place.offset
            # As in compiled code, a place is an address: a header's payload lies past its end.
            words = self.memory.blocks[place.arena][place.offset :]
            return view(place.kind, words) if port.kind else words

        arguments = list(map(argument, ports_of(call.function), call.places))
        return lambda: call.function(*arguments)

    def _invoke(self, row, _index):
        self.indices.append(row)
        count = self.cycle.count
        self.cycles.append(count)
        self.starts_ns.append(self.clock.simulated_ns)
        self.steps_s.append(self.cycle.step_s)
        self._probe()
        costs = self.costs.get(count, [(0, 0)])
        own_ns, host_ns = costs[min(self.cycles.count(count), len(costs)) - 1]
        self.clock.simulated_ns += own_ns + host_ns
        self.clock.simulated_host_ns += host_ns
        return RAISED if row in self.raising else self.codes.get(count, 0)

    def run(self, passes):
        """Returns the code that ended the loop, or 0 if it can go on."""
        with calling_tasks_through(self._invoke):
            for _ in range(passes):
                count = self.cycle.count
                code = next(filter(None, (call() for call in self._calls)), 0)
                if code not in (0, RESTART):
                    return code
                self.answered += [count] * (self.header.cycle == count)
                self.alarms.append(self.health.alarms)
        return 0

    def preserve(self):
        """Keep the state for a warm restart, as FDIR would have in the last cycle."""
        system = self.layout.system
        self.memory.words(system["preserved"])[:] = self.memory.words(system["state"])
        self.processor.preserved_cycle = self.cycle.count - 1

    def events(self, name):
        """The two numbers of each event of one kind."""
        return [(first, second) for kind, first, second in emitted(self.ring) if kind == name]
