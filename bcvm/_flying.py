"""Flies a scenario whole, in other processes, or cycle by cycle in this one."""

import contextlib
import functools
import math
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pyarrow as pa
from pydantic import ValidationError

from bcvm._errors import InputError, RigError, suggest
from bcvm._result import Result, result_of
from bcvm._scenario import Changes, Location, Scenario, resolved
from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.loop import End
from bcvm.fsw.icd import packets_ground
from bcvm.hil.ground.command_validator import CommandValidator
from bcvm.hil.ground.sender import REASONS
from bcvm.hil.record.folder import RunFolder, check_unused
from bcvm.hil.record.telemetry import TelemetryReader, schema_of
from bcvm.hil.rig.event_log import Event
from bcvm.hil.rig.mode import Mode
from bcvm.hil.rig.procedure import REQUEST_REFUSED
from bcvm.hil.rig.record_size import check_record_size
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.simulation import Simulation
from bcvm.hil.rig.supervisor import supervise
from bcvm.hil.rig.telecommand import Refusal, Telecommand, key_problem
from bcvm.hil.scenario.commands import TelecommandSettings
from bcvm.hil.scenario.problems import explain


def tell_compiling(done: int, total: int) -> None:
    if done == 0:
        functions = "1 function" if total == 1 else f"{total} functions"
        print(f"bcvm: compiling {functions}, cached for later runs", file=sys.stderr, flush=True)


def run(
    scenario: Scenario | Location,
    changes: Changes | None = None,
    *,
    mode: Literal["fused", "lockstep", "realtime"] = "fused",
    out: Location | None = None,
    debug: bool = False,
) -> Result:
    """Fly to the end. A task that hangs or crashes raises RigError, and this process lives on.

    `out` keeps the run folder. `debug` runs your tasks as plain Python, here and in fused mode.
    """
    if mode not in (modes := [known.value for known in Mode]):
        raise InputError(f"mode: unknown. {suggest(str(mode), modes)}")
    loaded = replace(resolved(scenario, changes), debug=debug)
    rig, kept = Rig(loaded, Mode.FUSED if debug else Mode(mode)), Path(out) if out else None
    check_record_size(rig)
    if kept:
        check_unused(kept)
    rig.compile(tell_compiling)
    events: list[Event] = []
    with contextlib.ExitStack() as stack:
        path = kept or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bcvm-")))
        folder = RunFolder.claim(path, loaded.name, loaded.to_toml())
        outcome, _ = supervise(rig, folder, lambda memory, fresh: events.extend(fresh))
        if outcome.status == "interrupted":
            raise KeyboardInterrupt
        if outcome.status == "error":
            raise RigError(outcome.problems[0])
        telemetry = TelemetryReader(folder.telemetry).table()
    return result_of(loaded.name, outcome, events, telemetry, kept)


def _checked(keys: dict[str, Any]) -> Telecommand:
    try:
        return Telecommand.of(TelecommandSettings.model_validate(keys))
    except ValidationError as error:
        raise explain(error, TelecommandSettings, lambda path: "send", keys) from None


class Flight:
    """A fused run that you step. It flies in this process, so nothing guards against a hang."""

    def __init__(
        self, scenario: Scenario | Location, changes: Changes | None = None, *, debug: bool = False
    ) -> None:
        self._rig = rig = Rig(replace(resolved(scenario, changes), debug=debug), telecommands=1)
        rig.compile(tell_compiling)
        self._simulation = simulation = Simulation(rig)
        self._cycle = simulation.memory.read(rig.world.places["cycle"], Cycle)
        self._row = simulation.memory.words(rig.world.row)
        self._columns = {column.name: column for column in rig.world.columns()}
        self._sent: list[Event] = []
        self._check()

    @functools.cached_property
    def _validator(self) -> CommandValidator[None]:
        return CommandValidator(self._rig, self._simulation.memory)

    def _check(self) -> None:
        if self._simulation.end is End.CRASHED:
            raise RigError(self._simulation.outcome().problems[0])

    @property
    def cycle(self) -> int:
        """How many cycles have been flown."""
        return self._cycle.count

    @property
    def time_s(self) -> float:
        """The simulated time flown so far."""
        return self._cycle.time_s

    def step(self, cycles: int = 1) -> bool:
        """Fly some cycles, and return whether there are more."""
        more = self._simulation.step(cycles)
        self._check()
        return more

    def send(
        self,
        *,
        mode: str | None = None,
        set: str | None = None,
        value: float | None = None,
        fault: str | None = None,
        target: str | None = None,
        size: float | None = None,
        duration_s: float | None = None,
    ) -> None:
        """Send a telecommand, with the keys of `[[commands]]`, and fly the cycle that it enters.

        Raises InputError if it is wrong, if the computer or the vehicle refuses it, or if the run
        has ended.
        """
        keys = {"mode": mode, "set": set, "value": value, "fault": fault, "target": target}
        telecommand = _checked(keys | {"size": size, "duration_s": duration_s})
        cycle, time_s = self.cycle, self.time_s
        try:
            self._post(telecommand)
            logged = len(self._simulation.events())
            self.step()
            queued = next(self._validator.obeyed()).queued
            if queued.result:
                raise Refusal(packets_ground.Result(queued.result))
        except Refusal as refusal:
            raise InputError(f"refused: {telecommand}: {REASONS[refusal.result]}") from None
        text = str(telecommand)
        self._sent.append(Event("telecommand", "info", "ground", cycle, time_s, text, (0.0, 0.0)))
        for event in self._simulation.events()[logged:] if mode else ():
            if event.name == REQUEST_REFUSED and event.values[1] == queued.change.bits:
                raise InputError(f"refused: {telecommand}: {event.text}.")

    def _post(self, telecommand: Telecommand) -> None:
        if self._simulation.end is not End.PAUSED:
            raise Refusal(packets_ground.Result.RUN_ENDED)
        try:
            self._validator.post(telecommand, None)
        except Refusal as refusal:
            if telecommand.kind is not None:
                raise
            key, problem = key_problem(self._rig.computer, telecommand, refusal)
            raise InputError(f"send: {key}: {problem}") from None

    def wait_until(self, condition: Callable[["Flight"], bool], *, timeout_s: float) -> float:
        """Fly until `condition(flight)` is true at the end of a cycle, and return the time then.

        It flies at least one cycle. Raises TimeoutError if `timeout_s` of simulated time passes
        first, or if the run ends first.
        """
        if not callable(condition):
            raise InputError('condition: give a function, such as lambda f: f["time_s"] > 5.')
        if not 0 < timeout_s < math.inf:
            raise InputError("timeout_s: must be finite and above 0.")
        began_s, cycle_ns = self.time_s, self._rig.scenario.settings.cycle_ns
        for _ in range(max(round(timeout_s * 1e9) // cycle_ns, 1)):
            if self._simulation.end is not End.PAUSED:
                raise TimeoutError(f"the run ended at {self.time_s:g} s, before the condition held")
            self.step()
            if not isinstance(held := condition(self), bool | np.bool_):
                raise InputError(f"condition: must return True or False, not {held!r:.50}.")
            if held:
                return self.time_s
        raise TimeoutError(f"the condition did not hold from {began_s:g} s to {self.time_s:g} s")

    def __getitem__(self, signal: str) -> float:
        """A telemetry column's value: the truth now, and anything else as of the last cycle."""
        if (column := self._columns.get(signal)) is None:
            raise KeyError(f"no signal {signal}. {suggest(signal, self._columns)}")
        value: float = (self._row.view(np.float64) if column.is_float else self._row).item(
            column.offset
        )
        return value

    def result(self) -> Result:
        """The verdict and telemetry so far. It can pass only once the run has ended."""
        simulation, schema = self._simulation, schema_of(list(self._columns.values()))
        telemetry = pa.table(simulation.telemetry(), schema=schema)
        events = sorted([*self._sent, *simulation.events()], key=lambda event: event.cycle)
        return result_of(self._rig.scenario.name, simulation.outcome(), events, telemetry, None)
