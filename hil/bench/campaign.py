"""What a campaign costs beyond its flights, and how it scales. Times are of the whole command."""

import json
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bcvm.hil.bench.measure import BCVM, Ratio, cost_of
from bcvm.hil.campaign import run_campaign
from bcvm.hil.rig.linking import SETTING
from bcvm.hil.scenario.load import find

_WARMING_RUNS = 100  # enough for a worker to ask for its link


def _landings(
    runs: int, workers: int, campaign: str = "lander_dispersion"
) -> tuple[float, dict[str, Any]]:
    with tempfile.TemporaryDirectory(prefix="bcvm-bench-") as folder:
        sizes = ("--runs", str(runs), "--workers", str(workers))
        command = [*BCVM, "campaign", campaign, *sizes, "--out", folder]
        cost = cost_of(command, {SETTING: "always"})  # so that every size flies the same code
        return cost.seconds, json.loads((Path(folder) / "summary.json").read_text())


def _repeated_call() -> Ratio:
    """As an optimiser makes it. Only the first call starts a worker."""
    beyond_s = []
    for call in range(6):
        started, changes = time.perf_counter(), {"guidance.braking_m_s2": 7.5 + call / 10}
        result = run_campaign("lander_dispersion", changes, runs=12, workers=1)
        beyond_s.append(time.perf_counter() - started - result.summary["loop_seconds"])
    name = "time beyond 12 landings, a repeated call with changes / the first"
    return Ratio(name, statistics.median(beyond_s[1:]), beyond_s[0], "s")


def _faulted(runs: int) -> Iterator[Ratio]:
    _landings(_WARMING_RUNS, 1, "lander_faults")
    apart_s, apart = _landings(runs, 1, "lander_faults")
    name = f"wall time / compiled loop, {runs:,} faulted landings on one worker"
    yield Ratio(name, apart_s, apart["loop_seconds"], "s", at_most=2.0)
    with tempfile.TemporaryDirectory(prefix="bcvm-bench-") as folder:
        text = find("lander_faults", "campaigns").read_text("utf-8")
        file = Path(folder) / "one_seed.toml"
        file.write_text(f"{text}\n[vary]\nseed = {{ grid = [1] }}\n", "utf-8")
        shared_s, _ = _landings(runs, 1, str(file))
    yield Ratio("faulted landings with a seed each / with one seed", apart_s, shared_s, "s")


def measure_campaign(runs: int) -> Iterator[Ratio]:
    _landings(_WARMING_RUNS, 1)
    yield _repeated_call()
    alone_s, alone = _landings(runs, 1)
    name = f"wall time / compiled loop, {runs:,} landings on one worker"
    yield Ratio(name, alone_s, alone["loop_seconds"], "s", at_most=2.0)
    paired_s, paired = _landings(runs, 2)
    yield Ratio("one worker / two workers", alone_s, paired_s, "s", at_least=1.7)

    few, many = runs // 10, runs * 10
    (few_s, small), (many_s, large) = _landings(few, 2), _landings(many, 2)
    # Differences leave out the fixed cost of starting, which would flatter the longer campaign.
    early_s, late_s = paired_s - few_s, many_s - paired_s
    name = f"time per added run, up to {many:,} / up to {runs:,}"
    late_ms, early_ms = late_s / (many - runs) * 1e3, early_s / (runs - few) * 1e3
    yield Ratio(name, late_ms, early_ms, "ms", at_most=1.15)
    # A shared host's speed drifts over these minutes. Every run's loop does the same work, so
    # its time is a yardstick that drifts with it.
    loops_s = [summary["loop_seconds"] for summary in (small, paired, large)]
    early, late = early_s / (loops_s[1] - loops_s[0]), late_s / (loops_s[2] - loops_s[1])
    yield Ratio("the same, per second of compiled loop", late, early, "s")
    name = f"a worker's peak memory, {many:,} runs / {few:,}"
    yield Ratio(name, large["worker_peak_mib"], small["worker_peak_mib"], "MiB", at_most=1.05)
    yield from _faulted(runs)


def measure_coverage(campaign: str, runs: int | None, pairs: int) -> Iterator[Ratio]:
    """The two take turns, after a turn each that warms the cache. The quickest of each counts."""

    def flown(*options: str) -> tuple[float, float]:
        with tempfile.TemporaryDirectory(prefix="bcvm-bench-") as folder:
            sizes = ("--workers", "1", *(("--runs", str(runs)) if runs else ()))
            cost = cost_of([*BCVM, "campaign", campaign, *sizes, *options, "--out", folder], {})
            summary = json.loads((Path(folder) / "summary.json").read_text())
        return cost.seconds, summary["loop_seconds"]

    turns = [(*flown("--coverage"), *flown()) for _ in range(1 + pairs)]
    probed_s, probed_loop_s, plain_s, plain_loop_s = map(min, zip(*turns[1:], strict=True))
    yield Ratio(f"{campaign}: with --coverage / without", probed_s, plain_s, "s", at_most=1.5)
    yield Ratio("the same, of the compiled loop alone", probed_loop_s, plain_loop_s, "s")
