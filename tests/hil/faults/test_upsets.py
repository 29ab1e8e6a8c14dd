"""An upset flips one bit of an emulated computer, and only that computer suffers from it."""

import math
import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import bcvm
from bcvm._errors import InputError
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.simulation import Simulation
from bcvm.hil.rig.upsets import landed_in, name_of, upsets_summary
from bcvm.hil.scenario.load import load
from bcvm.hil.target.upsets import Region
from tests.flying import fly
from tests.targets import PROCESSORS, UPSETS, counts_of, on_a_target

CART = UPSETS / "cart.toml"
CYCLE, WATCHDOG_CYCLES, REBOOT_CYCLES = 10, 4, 2  # of the upset; and the cart's defaults
WILD_JUMP = {"signal": "pc", "bit": 30}


def upset(**keys):
    return {"kind": "upset", "target": "computer", "start_s": 0.5} | keys


def struck(changes=None, **keys):
    return fly(CART, {"faults": [upset(**keys)]} | (changes or {}))


def strikes(flight):
    return upsets_summary(flight.simulation.rig, flight.simulation.memory)


def silent_cycles(flight):
    return np.flatnonzero(flight.telemetry["command_link.silent_cycles"]).tolist()


def word_named(name, changes=None):
    rig = Rig(load(CART, changes))
    return next(n for n in range(rig.computer.onboard.size) if name_of(rig, Region.DATA, n) == name)


@pytest.mark.parametrize(
    ("changes", "keys", "problem"),
    [
        ({"target": {"processor": "host"}}, {}, r"faults\[0\]\.kind: .*needs a processor"),
        ({}, {"target": "hold"}, 'Use target = "computer"'),
        ({}, {"signal": "register"}, r"\.signal: .*Did you mean.*registers"),
        ({}, {"signal": "code", "bit": 32}, r"\.bit: must be below 32"),
        ({}, {"word": 3}, r"\.word: needs a signal"),
        ({}, {"signal": "estimate", "word": 2}, r"\.word: must be from 0 to 1 in 'estimate'"),
        ({}, {"kind": "bit_flip", "seed": 1}, r"\.seed: bit_flip on computer does not use it"),
    ],
)
def test_a_mistake_is_refused_with_its_key(changes, keys, problem):
    with pytest.raises(InputError, match=problem):
        Rig(load(CART, changes | {"faults": [upset(**keys)]}))


def test_coverage_cannot_be_measured_under_upsets():
    with pytest.raises(InputError, match="cannot measure coverage"):
        Rig(replace(load(CART, {"faults": [upset()]}), coverage=True))


@on_a_target
def test_a_word_past_the_end_of_the_code_is_refused():
    with pytest.raises(InputError, match=r"faults\[0\]\.word: must be from 0 to"):
        struck(signal="code", word=10**6)


@on_a_target
@pytest.mark.parametrize("processor", PROCESSORS)
def test_a_wild_jump_silences_the_computer_until_its_watchdog_has_reset_it(processor):
    flight = struck({"target.processor": processor, "target.clock_mhz": 160}, **WILD_JUMP)
    assert flight.outcome.status == "completed"
    assert silent_cycles(flight) == list(range(CYCLE, CYCLE + WATCHDOG_CYCLES + REBOOT_CYCLES))
    assert [event.text for event in flight.events("upset")] == ["bit 30 of register pc"]
    assert [event.text for event in flight.events("restarted")] == ["restart 1 was warm"]
    assert flight.outcome.faults[0].detected_by == "restarting"


@on_a_target
def test_without_fdir_nothing_resets_it():
    flight = struck(
        {"fdir.enabled": False, "tasks.check_parameters": {}, "tasks.preserve_state": {}},
        **WILD_JUMP,
    )
    assert silent_cycles(flight) == list(range(CYCLE, 40))
    assert flight.outcome.status == "completed" and not flight.outcome.passed


@on_a_target
def test_an_endless_loop_is_met_by_the_watchdog():
    flight = struck(signal="spin_rounds.count", bit=50, seed=1)
    assert "endless loop" in flight.events("processor_stopped")[0].text
    assert flight.outcome.status == "completed"
    assert counts_of(flight)["never_returned"] is None


@on_a_target
def test_damage_to_the_executives_tables_outlasts_two_warm_resets_and_not_the_cold_one():
    flight = struck(signal="data", word=word_named("processor.state_words"), bit=24)
    reloaded = [event.text.partition("its ")[2] for event in flight.events("hardware_reset")]
    assert reloaded == ["code", "code", "code and its memory"]
    assert silent_cycles(flight)[-1] == flight.events("hardware_reset")[-1].cycle + REBOOT_CYCLES


@on_a_target
def test_an_overrun_that_was_injected_outlasts_a_cold_reset():
    slow = {"kind": "overrun", "target": "hold", "size": 0.001}
    table = upset(signal="data", word=word_named("processor.state_words"), bit=24)
    flight = fly(CART, {"faults": [slow, table]})
    assert len(flight.events("hardware_reset")) == 3
    assert np.diff(flight.telemetry["computer.overruns"])[-1] == 1


@on_a_target
@pytest.mark.parametrize("processor", PROCESSORS)
def test_a_flip_in_data_is_the_hosts_bit_flip_in_that_cycle_or_the_next(processor):
    """Which it is depends on whether the task had run."""
    aim = {"signal": "spin_rounds.count", "bit": 2}
    host = {"target": {"processor": "host"}}
    expected = [
        struck(host, kind="bit_flip", start_s=start_s, **aim).columns("spun.total").tolist()
        for start_s in (0.5, 0.55)
    ]
    on = {"target.processor": processor, "target.clock_mhz": 160}
    found = [struck(on, seed=seed, **aim).columns("spun.total").tolist() for seed in range(6)]
    assert expected[0] != expected[1] and all(each in expected for each in found)


@on_a_target
def test_a_flipped_rounding_mode_lasts_beyond_its_cycle():
    """Bit 22 of FPSCR rounds toward plus infinity."""

    def up(exact):
        return float(exact) if Fraction(float(exact)) >= exact else math.nextafter(float(exact), 9)

    total = 1.0
    for _ in range(3):
        total = up(Fraction(up(Fraction(total) / 3)) + Fraction(0.1))
    spun = struck(signal="fpscr", bit=22).telemetry["spun.total"]
    assert spun[0] != total and (spun[CYCLE + 1 :] == total).all()


@on_a_target
def test_the_instruction_that_is_named_is_the_one_that_a_trace_has_at_that_count():
    from unicorn import UC_HOOK_CODE

    on = {"target.processor": "riscv64", "target.clock_mhz": 160}
    clean, trace = Simulation(Rig(load(CART, on))), []
    clean.step(CYCLE)
    engine = clean.emulators[0].engine
    engine.hook_add(UC_HOOK_CODE, lambda _, address, size, __: trace.append(address))
    engine.ctl_flush_tb()
    clean.step(1)
    counts = []
    for seed in range(12):
        simulation = struck(on, signal="f31", seed=seed).simulation
        (landed,) = landed_in(simulation.rig, simulation.memory)
        assert landed.strike.address == trace[landed.strike.instruction]
        counts.append(landed.strike.instruction)
    assert min(counts) < len(trace) / 3 and max(counts) > 2 * len(trace) / 3


@on_a_target
def test_the_summary_names_the_task_and_the_line_in_a_long_loop():
    """Nearly all of that cycle is the loop of `spin`."""
    longer = {"kind": "bit_flip", "target": "computer", "signal": "spin_rounds.count", "bit": 13}
    flight = fly(CART, {"faults": [longer | {"start_s": 0.5}, upset(signal="r12")]})
    (found,) = strikes(flight)
    assert (found["hit"], found["running"], found["task"]) == ("register r12", "spin", "spin")
    source = CART.with_name("spin.py").read_text().splitlines()
    loop = {f"spin.py:{n}" for n, text in enumerate(source, 1) if "for _" in text or "/ 3" in text}
    assert found["source"][-1] in loop


@on_a_target
def test_three_lanes_take_back_one_that_crashed_and_command_what_one_does():
    clean, lanes = fly(CART).columns("motor.*"), {"executive.lanes": 3}
    for keys in (
        WILD_JUMP,
        {"signal": "data", "word": word_named("processor.extra_ns", lanes), "bit": 40},
    ):
        flight = struck(lanes, target="computer_1", **keys)
        assert (flight.columns("motor.*") == clean).all() and flight.outcome.passed
        assert len(flight.events("lane_taken_back")) == 1
        assert [found["lane"] for found in strikes(flight)] == [1]


@on_a_target
def test_an_upset_in_every_lane_silences_them_all():
    flight = struck({"executive.lanes": 3}, **WILD_JUMP)
    assert silent_cycles(flight) == list(range(CYCLE, CYCLE + WATCHDOG_CYCLES + REBOOT_CYCLES))
    assert [found["lane"] for found in strikes(flight)] == [1, 2, 3]


@on_a_target
def test_counts_are_held_to_their_bound_and_budgets_until_the_upset():
    tight = struck({"tasks.spin.budget_us": 0.1}, **WILD_JUMP)
    assert tight.metrics["target_overruns"] == CYCLE and not tight.outcome.passed
    assert struck(start_s=0, signal="r12").metrics["worst_cycle_instructions"] > 0


@on_a_target
def test_a_hail_of_upsets_never_stops_the_rig_and_replays_exactly(tmp_path):
    """One in every other cycle, with telecommands, which the host obeys in the damaged memory."""
    hail = [upset(signal=s, duration_s=0.05, repeat_s=0.1) for s in ("data", "registers", "code")]
    commands = [{"at_s": t, "set": "hold_gains.stiffness_n_m", "value": 5} for t in (1, 5, 9)]
    changes = {"duration_s": 20, "faults": hail, "commands": commands}
    for seed in random.Random(1).sample(range(1000), 8):
        flight = fly(CART, changes | {"seed": seed})
        assert flight.outcome.status in ("completed", "failed") and flight.events("upset")
    result = bcvm.run(CART, changes | {"seed": seed}, mode="lockstep", out=tmp_path / "run")
    assert result.digest == flight.outcome.digest
    assert bcvm.replay(tmp_path / "run").difference is None


@on_a_target
def test_every_word_that_the_rig_reads_may_be_damaged():
    rig = Rig(load(CART))
    names = ("cycle", "clock", "executive", "non_finite", "stopwatch", "expected", "health")
    places = [rig.computer.system[name] for name in names]
    words = [at for place in places for at in range(place.offset, place.offset + place.size)]
    words += range(log := rig.computer.system["events"].offset, log + 6)
    command = {"at_s": 1, "set": "hold_gains.stiffness_n_m", "value": 5}
    for chosen in zip(*[iter(words)] * 4, strict=False):
        faults = [upset(signal="data", word=word, bit=bit) for word in chosen for bit in (40, 62)]
        flight = fly(CART, {"faults": faults, "commands": [command]})
        assert flight.outcome.status == "completed" and flight.outcome.cycles == 40
        assert len(flight.events("upset")) == len(strikes(flight)) == 8
