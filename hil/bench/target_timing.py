"""The timing benchmark on an emulated processor: exact counts, judged at the scenario's clock."""

import json
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, NonNegativeInt, ValidationError

from bcvm._errors import InputError, RigError
from bcvm.fsw.executive.row import Row
from bcvm.fsw.executive.schedule import Slot
from bcvm.hil.bench.budgets import FORMAT, WHOLE_CYCLE, Result
from bcvm.hil.bench.flown_schedule import FlownSchedule
from bcvm.hil.layout.arena import field_of, wire
from bcvm.hil.layout.memory import Memory
from bcvm.hil.record.folder import RunFolder
from bcvm.hil.report.target_wording import model_of
from bcvm.hil.rig.bound import bound_fits, bound_us
from bcvm.hil.rig.listing import Tables
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.row_queue import RowQueue, Taken, queue_row, take_rows
from bcvm.hil.rig.supervisor import supervise
from bcvm.hil.rig.target_summary import UNHURRIED_MHZ, needed_mhz, with_responses
from bcvm.hil.scenario.faults import UPSET
from bcvm.hil.scenario.load import Loaded
from bcvm.hil.scenario.target import TargetSettings
from bcvm.hil.scenario.text import read_text
from bcvm.hil.target.processors import PESSIMISTIC, TimingName
from bcvm.hil.toolchain.build import Progress
from bcvm.hil.verdict import Verdict

_LARGEST_BYTES = 16 * 2**20
_QUEUED_CYCLES = 4096


class _Counts(BaseModel):
    worst_instructions: NonNegativeInt
    total_instructions: NonNegativeInt
    worst_ticks: NonNegativeInt
    stack_bytes: NonNegativeInt
    code_bytes: NonNegativeInt


class _Counted(BaseModel):
    processor: str
    timing: TimingName = PESSIMISTIC
    flash_wait_states: NonNegativeInt = 0
    cycle: _Counts
    tasks: dict[str, _Counts]
    lane_functions: dict[str, _Counts] = {}


class Baseline(BaseModel):
    """The part of a target's timing.json that a comparison reads."""

    scenario: str
    digest: str
    target: _Counted


def rows_of(target: Result) -> dict[str, Any]:
    lanes = {f"{name}()": row for name, row in target.get("lane_functions", {}).items()}
    return {**target["tasks"], **lanes, WHOLE_CYCLE: target["cycle"]}


class _Counting(Rig):
    """Also queues what each cycle counted, as rows of telemetry are queued."""

    def _fuse(self) -> dict[str, Tables]:
        assert self.target
        arena, report = self.computer.arena, self.target.report
        last = [report, *self.target.spent][-1]
        self._row = report._replace(size=last.offset + last.size - report.offset)
        queue = RowQueue(words=self._row.size, capacity=_QUEUED_CYCLES, every=1)
        self._counts = {"queue": arena.add(queue), "taken": arena.add(Taken())}
        self._counts["rows"] = arena.reserve(_QUEUED_CYCLES * self._row.size)
        places = self._counts | self.world.common
        self.flight_work.append(wire(queue_row, row=self._row, pace=self.pace, **places))
        return super()._fuse()

    def take_counts(self, memory: Memory, clock_mhz: float, flown: FlownSchedule) -> None:
        assert self.target
        schedule, counts = self.computer.schedule, self._counts
        spent = (*self.target.spent, field_of(self.target.report, "cycle"))
        ran_at, ticks_at = (
            [field_of(place, name).offset - self._row.offset for place in spent]
            for name in ("instructions", "ticks")
        )
        foreground = [index for index, slot in enumerate(schedule) if not slot.background]
        own_ns = [*(memory.read(row, Row).own_ns for row in self.computer.rows), 0]
        queue, taken = memory.read(counts["queue"], RowQueue), memory.read(counts["taken"], Taken)
        for block in take_rows(queue, taken, memory.words(counts["rows"]), queue.capacity):
            ticks = block[:, ticks_at] * (block[:, ran_at] > 0)
            ticks[:, -1] -= ticks[:, foreground].sum(axis=1)
            costs_us = ticks / clock_mhz + (ticks > 0) * own_ns / 1e3
            flown.add(taken.rows + np.arange(len(block)), costs_us)


def count_flight(scenario: Loaded, progress: Progress | None = None) -> Result:
    """The summary of a flight at a clock so fast that no lateness changes its course.

    Its `worst_cycles` are at the scenario's own clock. It leaves out upsets, which end the count.
    """
    thinned: dict[str, Any] = {
        "target.clock_mhz": UNHURRIED_MHZ,
        "record.every": scenario.settings.cycles,
    }
    if any(fault.kind == UPSET for fault in scenario.settings.all_faults):
        thinned["faults"] = [it for it in scenario.tree["faults"] if it["kind"] != UPSET]
        thinned["commands"] = [it for it in scenario.tree["commands"] if it.get("fault") != UPSET]
    rig, settings = _Counting(scenario.changed(thinned)), scenario.settings
    rig.compile(progress)
    flown = FlownSchedule(rig.computer.schedule, settings.cycle_ns / 1e3)

    def watch(memory: Memory, events: object) -> None:
        rig.take_counts(memory, settings.clock_mhz, flown)

    with tempfile.TemporaryDirectory(prefix="bcvm-bench-") as path:
        outcome, summary = supervise(rig, RunFolder(Path(path)), watch)
    if outcome.status == "interrupted":
        raise KeyboardInterrupt
    if outcome.status == "error":
        raise RigError(f"there is no whole flight to time: {'; '.join(outcome.problems)}")
    return summary | {"worst_cycles": flown.worst_cycles()}


def seen_to_fit(row: Result, clock_mhz: float) -> bool:
    return needed_mhz(row) <= clock_mhz * (1 + 1e-12)  # past rounding


def _at_clock(row: Result, clock_mhz: float) -> dict[str, Any]:
    kept = {name: value for name, value in row.items() if name not in ("overruns", "late_releases")}
    fits = seen_to_fit(row, clock_mhz)
    if "bound_ticks" in row:
        kept["bound_us"], fits = bound_us(row, clock_mhz), fits and bound_fits(row, clock_mhz)
    return kept | {"worst_us": row["worst_ticks"] / clock_mhz + row["modelled_us"], "passed": fits}


def judge(summary: Result, schedule: Sequence[Slot], clock_mhz: float) -> dict[str, Any]:
    counted = summary["target"]
    cycle = _at_clock(counted["cycle"], clock_mhz)
    target = counted | {"clock_mhz": clock_mhz, "worst_cycle_us": cycle["worst_us"], "cycle": cycle}
    for kind in ("tasks", "lane_functions"):
        target[kind] = {name: _at_clock(row, clock_mhz) for name, row in counted[kind].items()}
    target = with_responses(schedule, target)
    rows, problems = rows_of(target), list(summary["problems"])
    fits = all(row["passed"] for row in rows.values())
    verdict = Verdict(fits, summary["status"], tuple(problems), tuple(summary["warnings"]))
    return {
        "format": FORMAT,
        "benchmark": "timing",
        **{name: summary[name] for name in ("scenario", "seed", "cycles", "digest")},
        **verdict.as_json(),
        "lowest_clock_mhz": target["lowest_clock_mhz"],
        "limited_by": max(rows, key=lambda name: needed_mhz(rows[name])),
        "worst_cycles": summary["worst_cycles"],
        "target": target,
        "baseline": None,
        "versions": summary["versions"],
    }


def read_baseline(path: Path, settings: TargetSettings) -> Baseline:
    processor = settings.processor
    advice = (
        f"Write one with `bcvm bench timing SCENARIO --target {processor} --save-baseline FILE`."
    )
    try:
        tree = json.loads(read_text(path, _LARGEST_BYTES))
        version = tree.get("format") if isinstance(tree, dict) else None
        if isinstance(version, int) and version > FORMAT:
            raise InputError(f"--baseline {path}: format {version} is from a later bcvm. Upgrade.")
        baseline = Baseline.model_validate(tree if version == FORMAT else None)
    except (ValidationError, json.JSONDecodeError, RecursionError):
        raise InputError(f"--baseline {path}: is not a target's timing result. {advice}") from None
    if baseline.target.processor != processor:
        raise InputError(f"--baseline {path}: is of {baseline.target.processor}. {advice}")
    if (model := model_of(baseline.target.model_dump())) != model_of(settings.model_dump()):
        raise InputError(f"--baseline {path}: is by {model}. Use that, or save a new baseline.")
    return baseline


def baseline_of(result: Result) -> dict[str, Any]:
    return {"format": FORMAT} | Baseline.model_validate(result).model_dump()


def _notes(result: Result, baseline: Baseline) -> Iterator[str]:
    now, then = result["target"]["tasks"], baseline.target.tasks
    yield from (f"Task '{name}' is not in the baseline." for name in now if name not in then)
    yield from (f"Task '{name}' of the baseline is gone." for name in then if name not in now)
    if baseline.scenario != result["scenario"]:
        yield f"The baseline is of another scenario, {baseline.scenario}."
    elif baseline.digest != result["digest"]:
        yield "The flight differs from the baseline's, so its cycles may do other work."


def compare(result: Result, baseline: Baseline, tolerance_percent: float) -> dict[str, Any]:
    """Lists every count that changed. One that grew by more than the tolerance fails."""
    before = rows_of(baseline.target.model_dump())
    changes = [
        {"name": name, "figure": figure, "baseline": then, "now": row[figure]}
        | {"passed": row[figure] <= then * (1 + tolerance_percent / 100)}
        for name, row in rows_of(result["target"]).items()
        for figure, then in before.get(name, {}).items()
        if row[figure] != then
    ]
    return {
        "passed": all(change["passed"] for change in changes),
        "tolerance_percent": tolerance_percent,
        "changes": changes,
        "notes": list(_notes(result, baseline)),
    }
