"""bcvm beside a peer on the same closed loop: first the histories, then the costs."""

import importlib.util
import json
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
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
from bcvm.hil.rig.vehicle import plant_of
from bcvm.hil.scenario.load import load, shipped

BARE = shipped("peers")["bare"]
_WARMING = {SETTING: "always"}  # it waits for the link, which the measured runs then find


@dataclass(frozen=True)
class Peer:
    name: str
    scenario: str
    program: tuple[str, ...]  # it flies the scenario's own numbers
    targets: Mapping[str, float]  # by mode
    tolerance: float  # of each signal's peak; a command one cycle late gives about 1e-3


@dataclass(frozen=True)
class Agreement:
    name: str
    unit: str
    difference: float  # the largest over the flight
    peak: float
    limit: float

    @property
    def met(self) -> bool:
        return self.difference <= self.limit


def basilisk() -> Peer:
    program = (sys.executable, "-m", "bcvm.hil.bench.basilisk")
    return Peer("Basilisk", "bench_wheels", program, {"lockstep": 25.0, "fused": 60.0}, 1e-9)


def elodin(python: str) -> Peer:
    """It adds to a quaternion and normalises in each stage, so its steps differ from ours."""
    program = (python, "-P", str(Path(__file__).with_name("elodin_flight.py")))
    return Peer("Elodin", str(BARE), program, {"fused": 4.0}, 1e-5)


def _has_elodin(python: str) -> bool:
    asking = "import importlib.util as u; assert u.find_spec('elodin'); print('found')"
    try:
        answer = subprocess.run([python, "-P", "-c", asking], capture_output=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired):
        return False
    return answer.stdout.strip() == b"found"


def installed_peers(elodin_python: str | None = None) -> list[Peer]:
    if elodin_python is not None and not _has_elodin(elodin_python):
        mend = "Name the python of an environment in which you ran: pip install elodin"
        raise InputError(f"--elodin {elodin_python}: is not a Python that has Elodin. {mend}")
    peers = [basilisk()] if importlib.util.find_spec("Basilisk") else []
    if elodin_python or importlib.util.find_spec("elodin"):
        peers.append(elodin(elodin_python or sys.executable))
    if not peers:
        raise InputError(
            "this benchmark needs Basilisk or Elodin, and neither is installed. For Basilisk,"
            " install the extra `peer`, or run: pip install bsk. For Elodin, give --elodin"
        )
    return peers


def _command(peer: Peer, *arguments: str) -> list[str]:
    scenario = load(peer.scenario)
    settings: Any = scenario.settings
    body: Any = plant_of(scenario).records["body"]
    turn = Rotation.from_quat(body.attitude, scalar_first=True)
    case = {
        "cycles": settings.cycles,
        "cycle_ns": settings.cycle_ns,
        "record_every": settings.record.every,
        "mass_kg": settings.body.mass_kg,
        "inertia_kg_m2": settings.body.inertia_kg_m2,
        "quaternion": turn.as_quat().tolist(),
        "mrp": turn.as_mrp().tolist(),
        "rate_rad_s": list(body.rate_B_rad_s),
    }
    if settings.vehicle == "smallsat":
        case |= settings.control.mrp.model_dump()
        case["wheels"] = [
            (wheel.axis, wheel.inertia_kg_m2, wheel.torque_nm_per_amp * wheel.max_current_amp)
            for wheel in settings.wheels
        ]
    return [*peer.program, json.dumps(case), *arguments]


def _fly_peer(peer: Peer, *arguments: str) -> tuple[float, float]:
    """The seconds in its loop, and those of the whole program."""
    cost = cost_of(_command(peer, *arguments))
    try:
        return float(cost.output.split()[-1]), cost.seconds
    except (IndexError, ValueError):
        raise RigError(f"{peer.name} failed: {cost.output.strip()[-500:]}") from None


def _fly_bcvm(peer: Peer, mode: str) -> tuple[float, float]:
    cost, summary = cost_of_run(peer.scenario, "--mode", mode)
    return summary["loop_seconds"], cost.seconds


def _run(peer: Peer, mode: str, folder: Path) -> list[str]:
    return [*BCVM, "run", peer.scenario, "--mode", mode, "--no-report", "--out", str(folder)]


def _columns(table: Any, prefix: str) -> Floats:
    names = (name for name in table.schema.names if name.startswith(prefix))
    return np.column_stack([table[name].to_numpy() for name in names])


def compare_histories(peer: Peer) -> list[Agreement]:
    with tempfile.TemporaryDirectory(prefix="bcvm-bench-") as scratch:
        folder, history = RunFolder(Path(scratch, "run")), Path(scratch, "peer.npz")
        cost_of(_run(peer, next(iter(peer.targets)), folder.path), _WARMING)
        table = TelemetryReader(folder.telemetry).table()
        _fly_peer(peer, str(history))
        with np.load(history) as stored:  # a peer also records the end of the last cycle
            theirs = {name: stored[name][: len(table)] for name in stored}
    if "mrp" in theirs:
        turns = Rotation.from_mrp(theirs["mrp"])
    else:
        turns = Rotation.from_quat(theirs["quaternion"])
        theirs["rate"] = turns.apply(theirs["inertial_rate"], inverse=True)
    ours = Rotation.from_quat(_columns(table, "body.attitude_"), scalar_first=True)
    rates = _columns(table, "body.rate_B_")
    compared = [
        ("attitude", "rad", (ours.inv() * turns).magnitude(), ours.magnitude()),
        ("body rate", "rad/s", rates - theirs["rate"], rates),
    ]
    if "speeds" in theirs:
        speeds = _columns(table, "wheels.speed_")
        compared.append(("wheel speed", "rad/s", speeds - theirs["speeds"], speeds))
    peaks = (float(np.abs(signal).max()) for *_, signal in compared)
    return [
        Agreement(name, unit, float(np.abs(difference).max()), peak, peer.tolerance * peak)
        for (name, unit, difference, _), peak in zip(compared, peaks, strict=True)
    ]


def measure_peer(peer: Peer, repeats: int) -> Iterator[Ratio]:
    """Medians of runs taken in turn, so that a change in the host's load meets all alike."""
    modes = peer.targets
    cost_of_run(peer.scenario, "--mode", "fused", environment=_WARMING)
    turns = [(_fly_peer(peer), *(_fly_bcvm(peer, mode) for mode in modes)) for _ in range(repeats)]
    thousands = load(peer.scenario).settings.cycles / 1e3
    columns = list(zip(*turns, strict=True))
    their_rate, *rates = (statistics.median(thousands / loop for loop, _ in c) for c in columns)
    their_rest, *rests = (statistics.median(whole - loop for loop, whole in c) for c in columns)
    for (mode, target), rate in zip(modes.items(), rates, strict=True):
        name = f"speed, {mode} / {peer.name}"
        yield Ratio(name, rate, their_rate, "thousand cycles/s", at_least=target)
    for mode, rest in zip(modes, rests, strict=True):
        yield Ratio(f"start-up and exit, {mode} / {peer.name}", rest, their_rest, "s")
    if their_mib := summed_peak_mib(_command(peer)):
        for mode in modes:
            with tempfile.TemporaryDirectory(prefix="bcvm-bench-") as scratch:
                our_mib = summed_peak_mib(_run(peer, mode, Path(scratch)))
            name = f"peak memory of all processes, {mode} / {peer.name}"
            yield Ratio(name, our_mib, their_mib, "MiB")
