"""Sets up the scoring of faults, and reads from it when each was injected, detected and mended."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bcvm.fsw.icd.health import Alarm
from bcvm.hil.assembly.guards import active_monitors
from bcvm.hil.assembly.monitor_table import device_of
from bcvm.hil.assembly.world import World
from bcvm.hil.faults.fault import Trigger
from bcvm.hil.faults.injection import Injection
from bcvm.hil.faults.scoring import MOST_FALSE_ALARMS_KEPT, Scoreboard, score_alarms
from bcvm.hil.layout.arena import Wired, field_of, wire
from bcvm.hil.layout.memory import Memory
from bcvm.hil.scenario.faults import MOST_FAULTS, UPSET, FaultSettings
from bcvm.hil.scenario.model import Scenario

METRICS = (
    "faults_injected",
    "faults_undetected",
    "detection_latency_s",
    "recovery_time_s",
    "false_alarms",
)
_ONE_LANE = re.compile(r"(computer|sensors|commands)_\d")
_ONE_CHANNEL = re.compile(r"(sensors|commands)_[ab]")
_SYSTEM_ALARMS = {
    ("sensors", ""): (Alarm.SENSOR_LINK,),
    ("commands", ""): (Alarm.COMMAND_LINK,),
    ("", "overrun"): (Alarm.TASK_OVERRUN, Alarm.RESTARTING),
    ("", "hang"): (Alarm.RESTARTING,),
    ("", "reset"): (Alarm.RESTARTING,),
    ("", "bit_flip"): (Alarm.PARAMETERS_RESTORED, Alarm.NON_FINITE_COMMAND, Alarm.RESTARTING),
}
_SYSTEM_ALARMS["", UPSET] = _SYSTEM_ALARMS["", "bit_flip"]


@dataclass(frozen=True)
class FaultHistory:
    """Times are from the start of the run, and None where it never happened."""

    kind: str
    target: str
    injected_s: float | None
    detected_s: float | None
    detected_by: str | None
    recovered_s: float | None


@dataclass(frozen=True)
class FalseAlarm:
    time_s: float
    alarm: str


def _longest(spans: list[tuple[float | None, float | None]]) -> float | None:
    """Undefined unless there is a span, and every one has an end."""
    lengths = [end - start for start, end in spans if start is not None and end is not None]
    return round(max(lengths), 9) if spans and len(lengths) == len(spans) else None


class Scorecard:
    outside: Collection[str] = ()
    """Targets in another program. It may ignore a fault, so only an alarm shows that one began."""

    def __init__(self, scenario: Scenario, world: World, injection: Injection) -> None:
        self._scenario, self._triggers = scenario, injection.triggers
        self._cycle_ns = scenario.cycle_ns
        self._faults = injection.faults
        self._has_alarms = scenario.has_alarms
        monitors = dict(enumerate(active_monitors(scenario.fdir).items(), Alarm.FIRST_MONITOR))
        self._watching: dict[str, list[int]] = {}  # the alarms that name each device
        for bit, (_, monitor) in monitors.items():
            self._watching.setdefault(device_of(monitor), []).append(bit)
        self._names = {bit: f"alarm {bit}" for bit in range(64)}  # an upset can raise any
        self._names |= {alarm.value: alarm.name.lower() for alarm in Alarm}
        self._names |= {bit: name for bit, (name, _) in monitors.items()}

        waiting = [alarm for alarm in Alarm if alarm < Alarm.FIRST_MONITOR]
        waiting.remove(Alarm.PARAMETERS_RESTORED)
        reporting = [bit for bit, (_, m) in monitors.items() if m.response == "report"]
        modelled = any(task.modelled_us for task in scenario.tasks.values())
        never = np.full(MOST_FAULTS, -1)
        board = Scoreboard(
            faults=len(self._faults),
            grace_cycles=scenario.cycle_at(scenario.fdir.grace_s),
            waiting=sum(1 << bit for bit in (*waiting, *reporting)),
            earned=modelled * (1 << Alarm.TASK_OVERRUN | 1 << Alarm.RESTARTING),
            detected=never,
            recovered=never,
        )
        board.blames[: board.faults] = [self._blames(fault) for fault in self._faults]
        self._board = world.arena.add(board)
        self.written = [field_of(self._board, name) for name in ("faults", "blames")]  # by `admit`
        self.calls: list[Wired] = []
        if self._has_alarms:
            places = {
                "board": self._board,
                "first": self._triggers[0] if self._triggers else world.arena.add(Trigger()),
                "health": world.received["computer"],
                "header": world.received["command_frame"],
                "link": world.link,
                "channels": injection.channel_check,
            }
            self.calls.append(wire(score_alarms, **places, **world.common))

    def _blames(self, fault: FaultSettings) -> int:
        system = _SYSTEM_ALARMS.get((fault.target, "")) or _SYSTEM_ALARMS.get(("", fault.kind))
        if self._scenario.executive.lanes > 1 and _ONE_LANE.match(fault.target):
            system = (Alarm.LANE,)
        if self._scenario.bus.channels > 1 and _ONE_CHANNEL.fullmatch(fault.target):
            system = (Alarm.BUS_CHANNEL,)
        own = self._watching.get(fault.target, ())
        return sum(1 << bit for bit in (*(system or ()), *own))

    def admit(self, memory: Memory, fault: FaultSettings) -> None:
        """Score one more fault, given while the run flies."""
        board = memory.read(self._board, Scoreboard)
        board.blames[board.faults] = self._blames(fault)
        self._faults.append(fault)
        board.faults += 1

    def clear(self, memory: Memory) -> None:
        """Score no fault. None may have begun."""
        self._faults.clear()
        memory.read(self._board, Scoreboard).faults = 0

    def _time_s(self, cycle: int) -> float | None:
        return int(cycle) * self._cycle_ns / 1e9 if cycle >= 0 else None

    def histories(self, memory: Memory) -> list[FaultHistory]:
        board = memory.read(self._board, Scoreboard)
        found = (
            FaultHistory(
                fault.kind,
                fault.target,
                self._time_s(memory.read(trigger, Trigger).onset_cycle),
                self._time_s(board.detected[n]),
                self._names[int(board.first_bit[n])] if board.detected[n] >= 0 else None,
                self._time_s(board.recovered[n]),
            )
            for n, (fault, trigger) in enumerate(zip(self._faults, self._triggers, strict=False))
        )
        return [
            replace(fault, injected_s=None, recovered_s=None)
            if fault.target in self.outside and fault.detected_s is None
            else fault
            for fault in found
        ]

    def false_alarms(self, memory: Memory) -> list[FalseAlarm]:
        """The first few. The metric counts them all."""
        board = memory.read(self._board, Scoreboard)
        return [
            FalseAlarm(self._time_s(board.false_cycles[n]) or 0.0, self._names[board.false_bits[n]])
            for n in range(min(board.false_alarms, MOST_FALSE_ALARMS_KEPT))
        ]

    def metrics(self, memory: Memory, faults: Sequence[FaultHistory]) -> dict[str, float | None]:
        """Those that mean something here, and any that a requirement names."""
        scenario = self._scenario
        injected = [f for f in faults if f.injected_s is not None]
        values = (
            len(injected),
            sum(fault.detected_s is None for fault in injected),
            _longest([(fault.injected_s, fault.detected_s) for fault in injected]),
            _longest([(fault.injected_s, fault.recovered_s) for fault in injected]),
            memory.read(self._board, Scoreboard).false_alarms,
        )
        return {
            name: value
            for name, value in zip(METRICS, values, strict=True)
            if self._faults
            or name in scenario.requirements
            or (name == "false_alarms" and self._has_alarms)
        }
