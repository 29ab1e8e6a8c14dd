"""A worker process: flies the batches of runs that it is sent, and answers each with one line."""

import functools
import gc
import json
import mmap
import resource
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np

from bcvm._errors import InputError, RigError
from bcvm.fsw.core.loop import Status
from bcvm.fsw.core.record import WORD_BYTES, Ints, Record, Shape, size_of, view
from bcvm.hil.campaign import upset_runs
from bcvm.hil.campaign.coverage import reading_of
from bcvm.hil.campaign.flights import Flights, Run
from bcvm.hil.campaign.identity import code_of
from bcvm.hil.campaign.plan import CampaignPlan, Case
from bcvm.hil.campaign.rig_cache import RigCache
from bcvm.hil.campaign.traces import Tracer
from bcvm.hil.faults.scorecard import METRICS as FAULT_METRICS
from bcvm.hil.fmi.instance import mark_calls_in
from bcvm.hil.fmi.plan import NAME_WORDS
from bcvm.hil.report.wording import finding
from bcvm.hil.rig.beliefs import mismatches
from bcvm.hil.rig.check import summary_of
from bcvm.hil.rig.fingerprint import flight_code_of
from bcvm.hil.rig.outcome import Outcome, whereabouts
from bcvm.hil.rig.simulation import Simulation
from bcvm.hil.scenario.tree import Tree

A = TypeVar("A")
B = TypeVar("B")
_PULSE_S = 0.1
_WHERE_WORDS = 24
_GROUP_RUNS = 24
_UNBUILDABLE = (InputError, ArithmeticError, ValueError, LookupError)


class Heartbeat(Record):
    """Shared with the parent, which judges from it whether the worker is alive, and in what."""

    run: int  # one more than the run in hand; 0 between batches
    beats: int
    where: Annotated[Ints, Shape(_WHERE_WORDS)]  # text, padded with spaces
    fmu: Annotated[Ints, Shape(NAME_WORDS)]  # the name of the FMU that is running, if one is


def map_heartbeat(file: int) -> Heartbeat:
    return view(
        Heartbeat, np.frombuffer(mmap.mmap(file, size_of(Heartbeat) * WORD_BYTES), np.int64)
    )


def unflown(run: int, status: str, problem: str) -> Tree:
    """The result of a run that gave no outcome."""
    return {"run": run, "passed": False, "status": status, "problem": problem}


def _formula_failures(outcome: Outcome) -> Tree:
    failed = {n: c for n, c in outcome.requirements.items() if c.holds and not c.passed}
    if not failed:
        return {}
    return {
        "untested": [name for name, check in failed.items() if check.untested],
        "findings": [f"{name} {finding(summary_of(check))}" for name, check in failed.items()],
    }


def _result(run: int, outcome: Outcome) -> Tree:
    passed, checks = outcome.passed, outcome.requirements
    return {
        "run": run,
        "passed": passed,
        "status": outcome.status,
        "problem": "; ".join(outcome.problems),
        "failed": [] if passed else [name for name, check in checks.items() if not check.passed],
        "digest": outcome.digest,
        "cycles": outcome.cycles,
        "metrics": outcome.metrics,
        "faults": [vars(fault) for fault in outcome.faults],
        "warnings": outcome.warnings,
    } | ({} if passed else _formula_failures(outcome))


def _passes_as_control(outcome: Outcome, faulted: Tree) -> bool:
    """Requirements on the handling of faults cannot be met once the faults are taken away. Nor
    can a formula that only the faults trigger.
    """
    return outcome.status == "completed" and all(
        check.passed
        or (check.untested and name not in faulted.get("untested", ()))
        or name == "faults_injected"
        or (name in FAULT_METRICS and check.value is None)
        for name, check in outcome.requirements.items()
    )


def _unbuilt(run: int, error: Exception) -> Tree:
    if isinstance(error, InputError):
        return unflown(run, "refused", str(error).replace(f"run {run}: ", ""))
    return unflown(run, "error", f"the vehicle could not be built: {error!r}")


def _peak_mib() -> float:
    if sys.platform == "linux":  # where getrusage carries over the parent's peak
        return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


class BatchRunner:
    def __init__(self, plan: CampaignPlan, heartbeat: Heartbeat) -> None:
        self._plan, self._heartbeat = plan, heartbeat
        self._tracer = Tracer(plan.rig, plan.campaign.consistency)
        self._flying: Simulation | None = None
        self._watching = functools.partial(setattr, self, "_flying")
        rig_cache = RigCache(plan.base, plan.changed_keys, plan.runs)
        self._flights = Flights(rig_cache, self._tracer, self._watching)
        self._flight_codes = set[str]()
        self.replaced = threading.Event()
        mark_calls_in(heartbeat.fmu)

    def beat(self) -> None:
        """For a thread of its own, which goes on while a compiled task hangs."""
        heartbeat, before, size = self._heartbeat, None, _WHERE_WORDS * WORD_BYTES
        while not self.replaced.wait(_PULSE_S):
            flying, where = self._flying, ""
            beat = flying and flying.memory.read(flying.rig.world.status, Status).heartbeat
            if flying and (heartbeat.run, beat) == before:
                where = whereabouts(flying.rig, flying.memory, "fused")
            else:
                heartbeat.beats += 1
            heartbeat.where[:] = np.frombuffer(where.encode()[:size].ljust(size), np.int64)
            before = (heartbeat.run, beat)

    def _each(
        self, step: Callable[[int, A], B], given: Mapping[int, A], results: list[Tree]
    ) -> dict[int, B]:
        """One step for every run of a group. A run that cannot take it gets its result."""
        done = {}
        for run, value in given.items():
            self._heartbeat.run = run + 1
            try:
                done[run] = step(run, value)
            except _UNBUILDABLE as error:
                results.append(_unbuilt(run, error))
        return done

    def _fly_group(self, flights: Flights, changes: Mapping[int, Tree]) -> list[Tree]:
        """Python is about twice as quick while it repeats one step, in the processor's caches."""
        results: list[Tree] = []
        check = flights.rig_cache.checked
        checked = self._each(lambda n, own: check(own, f"run {n}"), changes, results)
        runs = self._each(lambda n, it: flights.run_of(changes[n], it), checked, results)
        # A rig that was given its plant does not compare that with the onboard values.
        beliefs = {number: tuple(mismatches(checked[number].settings)) for number in runs}
        has_controls = bool(self._plan.faults) and flights is self._flights
        has_upsets = bool(self._plan.outline.upset_bits) and flights is self._flights
        for number, run in runs.items():
            self._heartbeat.run, clean, shortcut = number + 1, None, None
            try:
                if has_upsets and has_controls:
                    clean = upset_runs.clean_flight(flights, run)
                simulation = flights.ready(run)
            except _UNBUILDABLE as error:
                results.append(_unbuilt(number, error))
                continue
            if clean:
                history, shortcut = upset_runs.fly_short(flights, run, simulation, clean)
            else:
                history = flights.fly(run, simulation)
            run.family.flown += 1
            self._tracer.note(number, history)
            outcome = simulation.outcome()
            self._flight_codes.add(flight_code_of(simulation.rig))
            results.append(result := _result(number, outcome))
            result["warnings"] += beliefs[number]
            if probes := simulation.rig.probes:  # before any control flies in the same memory
                result["coverage"] = reading_of(probes, simulation.memory, self._plan.base.gaps)
            if has_upsets:
                result["upset"] = upset_runs.classed(flights, run, simulation, outcome, shortcut)
            if has_controls and not result["passed"] and outcome.status in ("completed", "failed"):
                self._fly_controls(result, run)
        return results

    def _control(self, number: int, case: Case, faulted: Run, kept: tuple[int, ...]) -> Run:
        """The run with the scenario's own faults, and of those added only `kept`."""
        if any(key.startswith("faults") for key in case.values):
            changes = replace(case, faults=[case.faults[n] for n in kept]).changes(self._plan.base)
            scenario = self._flights.rig_cache.checked(changes, f"run {number}")
            return faulted.with_faults(*scenario.settings.faults)
        faults = faulted.prepared.scenario.settings.faults
        own = len(self._plan.base.settings.faults)
        return faulted.with_faults(*faults[:own], *(faults[own + n] for n in kept))

    def _fly_controls(self, result: Tree, faulted: Run) -> None:
        """Flies a failed run without its faults, to learn whether they are what failed it.

        This is done with or without excuses, so that one added later needs no new flights.
        """
        case = self._plan.case(number := result["run"])
        unexcused = tuple(n for n, own in enumerate(case.excuses) if not own)
        result["controls"] = []
        for kept in dict.fromkeys([(), unexcused if any(case.excuses) else ()]):
            try:
                outcome = self._flights.control(self._control(number, case, faulted, kept))
            except _UNBUILDABLE:
                continue
            result["controls"].append([list(kept), _passes_as_control(outcome, result)])

    def fly(self, batch: Mapping[str, Any]) -> Tree:
        """A batch with `changes` flies those in place of the plan's. A search sends `points`."""
        plan, runs, started = self._plan, batch["runs"], time.perf_counter()
        flights, self._flights.loop_seconds = self._flights, 0.0
        if "points" in batch:
            plan.points = {run: batch["points"][str(run)] for run in runs}
        if (given := batch.get("changes")) is not None:
            flights = Flights(RigCache(plan.base, given), self._tracer, self._watching)
            results = self._fly_group(flights, dict.fromkeys(runs, given))
        else:
            results = []
            for first in range(0, len(runs), _GROUP_RUNS):
                group = runs[first : first + _GROUP_RUNS]
                changes = {run: plan.case(run).changes(plan.base) for run in group}
                results += self._fly_group(flights, changes)
        self._heartbeat.run, histories = 0, self._tracer.take(batch.get("traced", False))
        return {
            "results": results,
            "flight_code": sorted(self._flight_codes),
            "seconds": time.perf_counter() - started,
            "loop_seconds": flights.loop_seconds,
            "peak_mib": _peak_mib(),
        } | ({"histories": histories} if histories else {})


def _check_code(plan: CampaignPlan, code: str) -> None:
    if code_of(plan) != code:
        raise RigError("it has other code than the campaign started with")


def _runner_of(plan: CampaignPlan, code: str, heartbeat: Heartbeat) -> BatchRunner:
    _check_code(plan, code)
    runner = BatchRunner(plan, heartbeat)
    threading.Thread(target=runner.beat, daemon=True).start()
    return runner


def main(orders: Mapping[str, Any]) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a thousand crashes would fill the disk
    with socket.socket(fileno=orders["line"]) as line, line.makefile("rb") as batches:

        def answer(reply: Tree) -> None:
            line.sendall(json.dumps(reply, separators=(",", ":")).encode() + b"\n")

        try:
            plan, code = CampaignPlan.from_orders(orders["plan"]), orders["code"]
            runner = _runner_of(plan, code, heartbeat := map_heartbeat(orders["heartbeat"]))
            gc.freeze()  # what is loaded stays, so collections need not walk it
            gc.set_threshold(10_000)
            for message in map(json.loads, batches):
                signal.alarm(message.get("stay_s", 0))  # it ends a process that waits in vain
                if "plan" in message:
                    runner.replaced.set()
                    plan = CampaignPlan.from_orders(message["plan"])
                    runner = _runner_of(plan, code, heartbeat)
                elif "runs" in message:
                    reply = runner.fly(message)
                    _check_code(plan, code)  # a user's file may have been edited meanwhile
                    answer(reply)
        except (InputError, RigError) as error:
            answer({"failure": str(error)})
