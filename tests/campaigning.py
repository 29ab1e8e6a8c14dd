"""Writes campaign files, and reads what campaigns leave behind."""

import json
from dataclasses import replace
from unittest import mock

import numpy as np
import pyarrow.parquet as pq

from bcvm.hil.campaign.coverage import reading_of
from bcvm.hil.campaign.traces import pack
from bcvm.hil.campaign.worker import BatchRunner, Heartbeat
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.simulation import Simulation


def write_campaign(folder, text, scenario="lander", name="campaign_under_test.toml"):
    path = folder / name
    path.write_text(f'scenario = "{scenario}"\n{text}', "utf-8")
    return path


def rows_of(folder):
    return pq.read_table(folder / "results.parquet").to_pylist()


def journalled(folder):
    """The numbers of the runs that have reached the disk."""
    journal = folder / "journal.jsonl"
    lines = journal.read_bytes().split(b"\n")[1:-1] if journal.exists() else []
    whole = (line for line in lines if line.endswith(b"}") and line.count(b"{") == line.count(b"}"))
    return [result["run"] for line in whole for result in json.loads(line)["results"]]


def statistics_of(folder):
    """All that must not depend on how the runs were flown."""
    summary = json.loads((folder / "summary.json").read_text())
    costs = ("wall_seconds", "loop_seconds", "worker_peak_mib")
    signals = pq.read_table(folder / "signals.parquet").to_pydict()
    return {key: summary[key] for key in summary.keys() - costs}, json.dumps(signals)


def assert_flown_as_alone(plan, runs):
    """Each run against a rig of its own, from cycle 0. Returns their results, and the share of
    their cycles that the campaign flew, controls included.
    """
    flown, advance = [], Simulation.advance

    def counting(simulation, cycles):
        count = simulation.memory.words(simulation.rig.world.places["cycle"])
        before = count[0]
        advance(simulation, cycles)
        flown.append(count[0] - before)

    with mock.patch.object(Simulation, "advance", counting):
        answer = BatchRunner(plan, Heartbeat()).fly({"runs": runs, "traced": True})
    histories = dict(answer.get("histories", ()))
    for result in answer["results"]:
        assert "digest" in result, result
        alone = Simulation(Rig(scenario := plan.scenario(result["run"])))
        outcome, columns = alone.run(), alone.telemetry()
        expected = {name: getattr(outcome, name) for name in ("digest", "cycles", "metrics")}
        expected |= {"passed": outcome.passed, "warnings": outcome.warnings}
        expected |= {"faults": list(map(vars, outcome.faults))}
        if alone.rig.probes:
            expected["coverage"] = reading_of(alone.rig.probes, alone.memory, False)
        assert {name: result[name] for name in expected} == expected, scenario.settings.faults
        history = np.array([columns[name][:: plan.outline.every] for name in plan.outline.signals])
        assert histories[result["run"]] == pack(history.T)
        for kept, passed in result.get("controls", ()):
            case = plan.case(result["run"])
            changes = replace(case, faults=[case.faults[n] for n in kept]).changes(plan.base)
            assert Simulation(Rig(plan.base.changed(changes))).run().passed == passed
    return answer["results"], sum(flown) / sum(result["cycles"] for result in answer["results"])
