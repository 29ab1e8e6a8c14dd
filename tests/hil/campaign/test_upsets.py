"""Campaigns of upsets: their sweeps, their classes, their risk, and their checkpoints."""

import math
from collections import Counter

import pytest
from scipy.stats import binomtest

from bcvm._errors import InputError
from bcvm.hil.bench.target_timing import count_flight
from bcvm.hil.campaign import upset_runs
from bcvm.hil.campaign.plan import load_plan
from bcvm.hil.campaign.results import Results
from bcvm.hil.campaign.verdict import summarise
from bcvm.hil.campaign.worker import BatchRunner, Heartbeat
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.simulation import Simulation
from tests.campaigning import rows_of, write_campaign
from tests.command import bcvm, summary_of
from tests.flying import fly
from tests.targets import UPSETS, on_a_target

CART, PAIRS = UPSETS / "cart.toml", UPSETS.with_name("pairs")
EVERYWHERE = """
[[faults]]
kind = "upset"
target = "{target}"
signal = ["registers", "stack", "data", "code"]
spread_s = 1.95
"""
SETTINGS = {
    "one lane": ("computer", ""),
    "three lanes": ("computer*", "executive.lanes = 3"),
    "C in the background": (
        "computer",
        f'tasks.trim.library = "{PAIRS}/statics.c:trim"\n'
        "tasks.spin = { background = true, every = 4 }\n"
        "requirements.final_position_m = { min = -0.3, max = 0.3 }",
    ),
}


def plan_of(folder, text, scenario=CART, runs=None):
    return load_plan(write_campaign(folder, text, scenario), runs)


def flown(plan):
    return BatchRunner(plan, Heartbeat()).fly({"runs": list(range(plan.runs)), "traced": True})


def test_a_matrix_sweeps_each_signals_words_and_their_bits_in_order(tmp_path):
    text = (
        '[[faults]]\nkind = "bit_flip"\nsignal = ["estimate", "trim"]\nword = "all"\nbit = [62, 3]'
    )
    plan = plan_of(tmp_path, text, PAIRS / "cart.toml")
    aims = [tuple(map(plan.case(n).faults[0].get, ("signal", "word", "bit"))) for n in range(6)]
    words = [("estimate", 0), ("estimate", 1), ("trim", 0)]
    assert plan.runs == 6 and aims == [(*word, bit) for word in words for bit in (62, 3)]
    (flip,) = fly(PAIRS / "cart.toml", {"faults": plan.case(2).faults}).events("bit_flipped")
    assert flip.text == "bit 62 of estimate.speed_m_s"


def test_a_pattern_does_not_match_upsets(tmp_path):
    plan = plan_of(tmp_path, '[[faults]]\ntarget = "computer"')
    assert {case.fault["kind"] for case in plan.faults} == {"overrun", "hang", "reset", "bit_flip"}


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ('[set]\ntarget = { processor = "host" }\n[[faults]]\nkind = "upset"', "needs a processor"),
        (
            '[[faults]]\nkind = "upset"\nsignal = "r0"\nbit = [1, 32]',
            r"\.bit: must be from 0 to 31",
        ),
        ('[[faults]]\nkind = "upset"\nword = "all"', r"\.word: needs .* a signal"),
        ('[[faults]]\nkind = "upset"\nbit = "every"', 'whole numbers from 0, or "all"'),
        ('[[faults]]\nkind = "upset"\nsignal = ["pc", "heap"]', r"\.signal: is no kind of memory"),
        ("upsets_per_bit_day = 1e-6", 'needs a .* kind = "upset"'),
    ],
)
def test_a_mistake_is_refused_before_any_run(tmp_path, text, problem):
    with pytest.raises(InputError, match=problem):
        plan_of(tmp_path, text)


@on_a_target
@pytest.mark.parametrize("setting", SETTINGS)
def test_a_run_from_a_checkpoint_that_stops_on_rejoining_has_the_whole_flights_result(
    tmp_path, monkeypatch, setting
):
    target, changes = SETTINGS[setting]
    text = f"[set]\nwatch = ['cart.position_m']\n{changes}\n{EVERYWHERE.format(target=target)}"
    plan = plan_of(tmp_path, text, runs=600)
    short = flown(plan)
    rejoined = [r["upset"]["class"] for r in short["results"] if r["upset"].pop("rejoined_s", None)]
    monkeypatch.setattr(upset_runs, "clean_flight", lambda *_: None)
    whole = flown(plan)
    assert short["results"] == whole["results"] and short["histories"] == whole["histories"]
    assert len(rejoined) > plan.runs / 2 and "masked" in rejoined
    assert "recovered" in rejoined or setting != "three lanes"
    classes = Counter(result["upset"]["class"] for result in short["results"])
    assert len(classes) == 4 or setting == "three lanes"
    for result in short["results"]:
        if setting == "three lanes" and result["faults"][0]["target"] != "computer":
            assert result["upset"]["class"] in ("masked", "recovered")
    for name in classes:  # and in a new emulator, with no fault slots
        result = next(r for r in reversed(short["results"]) if r["upset"]["class"] == name)
        alone = Simulation(Rig(plan.scenario(result["run"]))).run()
        assert (alone.digest, alone.passed) == (result["digest"], result["passed"])


@on_a_target
@pytest.mark.parametrize(
    ("signal", "bit", "effect"),
    [
        ("s31", 0, "masked"),  # the cart's code does not use it
        ("spin_rounds.count", 2, "corrupted"),  # it changes a message, and nothing checks that
        ("hold_gains.stiffness_n_m", 0, "recovered"),  # from the second copy
        ("hold_integral.error_m_s", 55, "lost"),
    ],
)
def test_each_class_is_given_to_an_upset_that_must_have_it(tmp_path, signal, bit, effect):
    text = f'[[faults]]\nkind = "upset"\nsignal = "{signal}"\nbit = {bit}\nstart_s = 0.5'
    results = flown(plan_of(tmp_path, text, runs=3))["results"]
    assert [result["upset"]["class"] for result in results] == [effect] * 3


@on_a_target
def test_an_upset_cannot_hide_a_later_overrun_from_a_campaign_or_a_benchmark(tmp_path):
    slow = "[set]\ntasks.spin = { budget_us = 0.1, every = 100, offset = 30 }\n"
    plan = plan_of(tmp_path, f'{slow}[[faults]]\nkind = "upset"\nsignal = "s31"', runs=3)
    summary = summarise(Results(plan, [flown(plan)]), 1.0, [])
    assert summary["failures"] == 0 and not summary["passed"]
    assert summary["acceptance"][-1]["value"] == 3
    assert count_flight(plan.scenario(0))["target"]["tasks"]["spin"]["runs"] == 1


@on_a_target
def test_the_shares_and_the_risk_follow_from_the_counts(tmp_path):
    """Of 100 upsets in each kind of memory, 10 in the code lose the flight."""
    text = f"upsets_per_bit_day = 0.01\n{EVERYWHERE.format(target='computer')}"
    plan, results = plan_of(tmp_path, text, runs=400), []
    for run in range(plan.runs):
        (fault,) = plan.case(run).faults
        lost = fault["signal"] == "code" and run < 40
        upset = {"class": "lost" if lost else "masked", "memory": fault["signal"], "task": "hold"}
        flight = {"run": run, "passed": not lost, "status": "completed", "cycles": 40, "failed": []}
        timed = [{"injected_s": fault["start_s"]}]
        results.append(flight | {"upset": upset | {"drawn": True}, "faults": timed})

    def summary(chosen):
        return summarise(Results(plan, [{"results": chosen}]), 1.0, [])

    found, bits = summary(results), plan.outline.upset_bits
    lost, risk = found["upsets"]["by_memory"]["code"]["lost"], found["upsets"]["risk"]
    assert (lost["low"], lost["high"]) == pytest.approx(binomtest(10, 100).proportion_ci())
    assert found["upsets"]["by_task"]["hold"]["masked"]["share"] == 390 / 400
    each = 0.01 * 2 / 86_400  # for a bit, in the flight's 2 s
    assert bits["registers"] == 50 * 32 and risk["upsets"] == pytest.approx(
        each * sum(bits.values())
    )
    assert risk["value"] == pytest.approx(1 - math.exp(-each * bits["code"] * 0.1))
    most = {n: binomtest(10 * (n == "code"), 100).proportion_ci(1 - 0.05 / 4).high for n in bits}
    twice = 1 - math.exp(-risk["upsets"]) * (1 + risk["upsets"])
    high = 1 - math.exp(-each * sum(bits[name] * most[name] for name in bits)) + twice
    assert risk["high"] == pytest.approx(high) and "risk" not in " ".join(found["warnings"])

    partial = summary([r for r in results if r["upset"]["memory"] != "data"])
    assert partial["upsets"]["risk"]["value"] is None
    assert partial["upsets"]["risk"]["high"] > 1 - math.exp(-each * bits["data"])
    assert any("no upset was drawn from: data" in text for text in partial["warnings"])
    early = summary([r for r in results if r["faults"][0]["injected_s"] < 1])
    assert any("not spread evenly" in text for text in early["warnings"])


@on_a_target
def test_the_command_shows_the_classes_and_a_rerun_names_what_was_hit(tmp_path):
    text = f"runs = 200\nupsets_per_bit_day = 1e-6\n{EVERYWHERE.format(target='computer')}"
    out, file = tmp_path / "out", write_campaign(tmp_path, text + "[accept]\npass_rate = 0.9", CART)
    done = bcvm("campaign", file, "--workers", 1, "--out", out, "--strict")
    assert done.returncode == 0 and "Its risk of being lost" in done.stdout, done.stdout
    rows, upsets = rows_of(out), summary_of(out)["upsets"]
    for name, count in Counter(row["upset_class"] for row in rows).items():
        assert upsets["all"][name]["runs"] == count
    assert "Silently corrupted" in (out / "report.html").read_text()

    row = next(r for r in rows if r["upset_memory"] == "data" and r["upset_rejoined_s"])
    again = bcvm("rerun", out, row["run"], "--out", tmp_path / "again", "--no-report")
    assert again.returncode == 0 and summary_of(tmp_path / "again")["digest"] == row["digest"]
    assert f"bit {row['upset_bit']} of {row['upset_hit']} ({row['upset_task']})" in again.stdout
    assert f"At instruction {row['upset_instruction']:,}, in " in again.stdout


@on_a_target
def test_checkpoints_leave_a_log_as_it_was(tmp_path, monkeypatch):
    (tmp_path / "bench.csv").write_text(
        "time_s,x\n" + "".join(f"{n / 20},{n}\n" for n in range(60))
    )
    logged = f'set.models.bench.log = "{tmp_path}/bench.csv"\nset.sensors.gauge.signal = "bench.x"'
    plan = plan_of(tmp_path, logged + EVERYWHERE.format(target="computer"), runs=12)
    short = flown(plan)["results"]
    assert any("rejoined_s" in result["upset"] for result in short)
    monkeypatch.setattr(upset_runs, "clean_flight", lambda *_: None)
    assert [it["digest"] for it in short] == [it["digest"] for it in flown(plan)["results"]]


@on_a_target
@pytest.mark.parametrize("fdir", [False, True])
def test_a_processor_that_an_upset_stops_for_good_gives_a_warning(fdir):
    upset = {"kind": "upset", "target": "computer", "signal": "pc", "bit": 27, "start_s": 0.5}
    warnings = fly(CART, {"faults": [upset], "fdir.enabled": fdir}).outcome.warnings
    assert any("stopped by an upset" in warning for warning in warnings) != fdir


@on_a_target
@pytest.mark.parametrize("lanes", [1, 3])
def test_a_campaign_with_lanes_says_what_no_upset_hits(tmp_path, lanes):
    text = f"set.executive.lanes = {lanes}\n{EVERYWHERE.format(target='computer*')}"
    printed = bcvm(
        "campaign",
        write_campaign(tmp_path, text, CART),
        "--runs",
        4,
        "--workers",
        1,
        "--no-report",
        "--out",
        tmp_path / "out",
    ).stdout
    assert "Upsets lost" in printed
    assert ("No upset hits the voter" in printed) == (lanes > 1)
