"""bcvm beside Basilisk on the same closed loop: first the histories, then the costs."""

import importlib.util
import json
import statistics
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from bcvm._errors import InputError, RigError
from bcvm.fsw.core.record import Floats
from bcvm.hil.bench.measure import BCVM, Ratio, cost_of, cost_of_run, summed_peak_mib
from bcvm.hil.record.folder import RunFolder
from bcvm.hil.record.telemetry import TelemetryReader
from bcvm.hil.rig.linking import SETTING
from bcvm.hil.scenario.load import load, shipped

SCENARIO = "bench_wheels"
BARE = shipped("peers")["bare"]
_TARGETS = {"lockstep": 25.0, "fused": 60.0}
_LINKED = {SETTING: "always"}  # as a long flight is, though this one is too short to repay it
_AGREEMENT = 1e-9  # of each signal's peak; a command one cycle late gives about 1e-3


@dataclass(frozen=True)
class Agreement:
    name: str
    unit: str
    difference: float  # the largest over the flight
    peak: float

    @property
    def limit(self) -> float:
        return _AGREEMENT * self.peak

    @property
    def met(self) -> bool:
        return self.difference <= self.limit


def check_installed() -> None:
    if importlib.util.find_spec("Basilisk") is None:
        raise InputError(
            "this benchmark needs Basilisk, which is not installed. "
            "Install the extra `peer`, or run: pip install bsk"
        )


def _basilisk(*arguments: str) -> list[str]:
    """The command that flies the scenario's own numbers in Basilisk."""
    settings: Any = load(SCENARIO).settings
    start = settings.initial
    turn = Rotation.from_rotvec(start.angle_deg * np.array(start.axis), degrees=True)
    case = {
        "cycles": settings.cycles,
        "cycle_ns": settings.cycle_ns,
        "record_every": settings.record.every,
        "mass_kg": settings.body.mass_kg,
        "inertia_kg_m2": settings.body.inertia_kg_m2,
        "mrp": turn.as_mrp().tolist(),
        "rate_rad_s": np.radians(start.rate_deg_s).tolist(),
        "wheels": [
            (wheel.axis, wheel.inertia_kg_m2, wheel.torque_nm_per_amp * wheel.max_current_amp)
            for wheel in settings.wheels
        ],
        **settings.control.mrp.model_dump(),
    }
    return [sys.executable, "-m", "bcvm.hil.bench.basilisk", json.dumps(case), *arguments]


def _fly_basilisk(*arguments: str) -> tuple[float, float]:
    """The seconds in its loop, and those of the whole program."""
    cost = cost_of(_basilisk(*arguments))
    try:
        return float(cost.output.split()[-1]), cost.seconds
    except (IndexError, ValueError):
        raise RigError(f"Basilisk failed: {cost.output.strip()[-500:]}") from None


def _fly_bcvm(mode: str) -> tuple[float, float]:
    cost, summary = cost_of_run(SCENARIO, "--mode", mode, environment=_LINKED)
    return summary["loop_seconds"], cost.seconds


def _run(mode: str, folder: Path) -> list[str]:
    return [*BCVM, "run", SCENARIO, "--mode", mode, "--no-report", "--out", str(folder)]


def _signals(folder: RunFolder, *prefixes: str) -> list[Floats]:
    batches = list(TelemetryReader(folder.telemetry).batches())
    return [
        np.column_stack(
            [
                np.concatenate([batch[name].to_numpy() for batch in batches])
                for name in batches[0].schema.names
                if name.startswith(prefix)
            ]
        )
        for prefix in prefixes
    ]


def compare_histories() -> list[Agreement]:
    with tempfile.TemporaryDirectory(prefix="bcvm-bench-") as scratch:
        folder, history = RunFolder(Path(scratch, "run")), Path(scratch, "basilisk.npz")
        cost_of(_run("lockstep", folder.path), _LINKED)
        turns, rates, speeds = _signals(folder, "body.attitude_", "body.rate_B_", "wheels.speed_")
        _fly_basilisk(str(history))
        with np.load(history) as stored:  # Basilisk also records the end of the last cycle
            theirs = {name: stored[name][: len(turns)] for name in stored}
    ours = Rotation.from_quat(turns, scalar_first=True)
    apart = ours.inv() * Rotation.from_mrp(theirs["mrp"])
    return [
        Agreement(name, unit, float(np.abs(difference).max()), float(np.abs(signal).max()))
        for name, unit, difference, signal in (
            ("attitude", "rad", apart.magnitude(), ours.magnitude()),
            ("body rate", "rad/s", rates - theirs["rate"], rates),
            ("wheel speed", "rad/s", speeds - theirs["speeds"], speeds),
        )
    ]


def measure_peer(repeats: int) -> Iterator[Ratio]:
    """Medians of runs taken in turn, so that a change in the host's load meets all alike."""
    _fly_bcvm("fused")  # compiles what compare_histories has not
    turns = [(_fly_basilisk(), *map(_fly_bcvm, _TARGETS)) for _ in range(repeats)]
    thousands = load(SCENARIO).settings.cycles / 1e3
    columns = list(zip(*turns, strict=True))
    their_rate, *rates = (statistics.median(thousands / loop for loop, _ in c) for c in columns)
    their_rest, *rests = (statistics.median(whole - loop for loop, whole in c) for c in columns)
    for (mode, target), rate in zip(_TARGETS.items(), rates, strict=True):
        name = f"speed, {mode} / Basilisk"
        yield Ratio(name, rate, their_rate, "thousand cycles/s", at_least=target)
    for mode, rest in zip(_TARGETS, rests, strict=True):
        yield Ratio(f"start-up and exit, {mode} / Basilisk", rest, their_rest, "s")
    if their_mib := summed_peak_mib(_basilisk()):
        for mode in _TARGETS:
            with tempfile.TemporaryDirectory(prefix="bcvm-bench-") as scratch:
                our_mib = summed_peak_mib(_run(mode, Path(scratch)), _LINKED)
            name = f"peak memory of all processes, {mode} / Basilisk"
            yield Ratio(name, our_mib, their_mib, "MiB")
