import math

import numpy as np
import pytest

from bcvm._errors import InputError
from bcvm.fsw.core.cycle import first_cycle, go_to
from bcvm.fsw.core.events import Events
from bcvm.fsw.core.record import Measurement, Message, view
from bcvm.fsw.executive.inputs import SensorLink
from bcvm.fsw.executive.processor import Processor
from bcvm.fsw.fdir.monitors import MonitorCount, run_monitors
from bcvm.fsw.icd.health import Health
from bcvm.hil.assembly.monitor_table import monitor_from
from bcvm.hil.layout.arena import Arena
from bcvm.hil.rig.rig import Rig
from bcvm.hil.scenario.fdir import MonitorSettings
from bcvm.hil.scenario.load import load
from tests.flying import fly


class Probe(Measurement):
    value: float


class Estimate(Message):
    value: float
    mode: int


def watch(samples, fresh_stamps=True, **settings):
    """Whether the monitor is tripped after each sample. None is an invalid sample."""
    arena = Arena("flight")
    places = arena.add_all({"probe": Probe(), "estimate": Estimate(value=1.0)})
    memory = arena.image(arena.since(0))
    settings = MonitorSettings(**{"signal": "probe.value"} | settings)
    monitor = monitor_from("m", settings, places, 50_000_000)
    probe, cycle, health = view(Probe, memory), first_cycle(50_000_000), Health()
    history = []
    for count, sample in enumerate(samples):
        go_to(cycle, count)
        probe.valid, probe.value = sample is not None, sample or 0.0
        probe.sample_cycle = count if fresh_stamps else 0
        others = (SensorLink(), health, Processor(), cycle, Events())
        run_monitors(MonitorCount(monitors=1), monitor, monitor, memory, *others)
        history.append(monitor.tripped)
    return history, probe, view(Estimate, memory[places["estimate"].offset :]), health


def verdict(signal, value, period_ns=1, count=0, **limits):
    """The value that a fresh monitor reports as it trips on one sample, or else None."""
    arena = Arena("flight")
    places = arena.add_all({"probe": Probe(), "estimate": Estimate()})
    memory, cycle, events = arena.image(arena.since(0)), first_cycle(period_ns), Events()
    go_to(cycle, count)
    if signal != "probe":
        setattr(view(Estimate, memory[places["estimate"].offset :]), signal, value)
    named = {"signal": f"estimate.{signal}", "check": "range"}
    named = {"signal": signal, "check": "stale"} if signal == "probe" else named
    monitor = monitor_from("m", MonitorSettings(**named | limits), places, period_ns)
    others = (SensorLink(), Health(), Processor(), cycle, events)
    run_monitors(MonitorCount(monitors=1), monitor, monitor, memory, *others)
    return repr(float(events.entries[0, 3])) if monitor.tripped else None


LIMITS = [-1e300, -(2.0**63), -2.5, -5e-324, -0.0, 0.0, 0.2, 0.8, 3.0, 2.0**53, 1e19]


@pytest.mark.parametrize("low", [None, *LIMITS[::2], 0.0])
def test_limits_held_as_integers_pass_just_what_a_comparison_of_floats_would(low):
    for high in (it for it in LIMITS[1::2] if low is None or low <= it):
        least = -math.inf if low is None else low
        near = [math.nextafter(it, to) for it in (least, high) for to in (-math.inf, it, math.inf)]
        whole = [int(x) + step for x in near if abs(x) < 2**62 for step in (-1, 0, 1, 2)]
        floats = [*near, -0.0, 0.0, math.inf, math.nan, -math.nan]
        for signal, values in (("value", floats), ("mode", {*whole, -(2**63), 2**63 - 1})):
            for x in values:
                passes = math.isfinite(x) and least <= float(x) <= high
                assert verdict(signal, x, min=low, max=high) == (None if passes else repr(float(x)))


@pytest.mark.parametrize("period_ns", [1, 3_333_333, 100_000_000])
def test_an_age_held_in_cycles_trips_just_past_its_limit_in_seconds(period_ns):
    for most_s in (0.0, 0.3, 0.01, 7 * period_ns / 1e9):
        for age in range(max(near := round(most_s * 1e9 / period_ns), 2) - 1, near + 3):
            age_s = age * period_ns / 1e9  # a sensor that never spoke is as old as cycle -1
            told = verdict("probe", None, period_ns, age - 1, max=most_s)
            assert told == (repr(age_s) if age_s > most_s else None)


@pytest.mark.parametrize("fresh_stamps", [True, False])
def test_a_frozen_sensor_is_flagged_on_the_fifth_repeat(fresh_stamps):
    history, *_ = watch([0.1, 0.3, *[0.2] * 7], fresh_stamps, check="frozen", persistence=5)
    assert history.index(1) == 2 + 5


@pytest.mark.parametrize(
    ("settings", "samples", "expected"),
    [
        ({"check": "range", "min": 0, "max": 2}, [0, 2, -0.1], [0, 0, 1]),
        ({"check": "range", "max": 2}, [1, math.nan], [0, 1]),
        ({"check": "range", "max": 2, "persistence": 2}, [3, 1, 3, None, 3], [0, 0, 0, 0, 1]),
        ({"check": "range", "max": 2, "recovery": 2}, [3, 1, 3, 1, 1], [1, 1, 1, 1, 0]),
        ({"check": "rate", "max": 10}, [9, 9.4, None, 10.3, 9.7], [0, 0, 0, 0, 1]),
        ({"check": "stale", "max": 0.1}, [1, None, None, None], [0, 0, 0, 1]),
        ({"check": "non_finite"}, [1e300, math.inf], [0, 1]),
        ({"check": "residual", "against": "estimate.value", "max": 0.5}, [1.4, 0.4], [0, 1]),
        (
            {"check": "non_finite", "when": {"signal": "estimate.value", "above": 2}},
            [math.nan],
            [0],
        ),
    ],
)
def test_each_check_trips_when_it_should(settings, samples, expected):
    assert watch(samples, **settings)[0] == expected


def test_responses():
    trip = {"check": "range", "max": 1}
    assert watch([2], **trip)[1].valid == 1
    assert watch([2, 0], **trip, response="isolate")[1].valid == 0
    assert watch([2], **trip, response="set", sets="estimate.mode", to=3)[2].mode == 3
    assert watch([2], **trip, response="safe_mode")[3].safe_mode == 1


@pytest.mark.parametrize(
    ("monitor", "problem"),
    [
        ({"signal": "truth.altitude_m", "check": "non_finite"}, "m.signal: no signal"),
        ({"signal": "nav.position_N_m", "check": "range"}, "m.max: a range check needs"),
        ({"signal": "nav.valid", "check": "frozen", "response": "isolate"}, "not a sensor"),
    ],
)
def test_a_wrong_monitor_is_refused_on_loading(monitor, problem):
    with pytest.raises(InputError, match=problem):
        Rig(load("lander", {"fdir.enabled": True, "fdir.monitors.m": monitor}))


def test_an_alarm_with_no_fault_is_false_and_a_requirement_can_forbid_it():
    monitor = {"signal": "nav.position_N_x_m", "check": "range", "min": 1000}
    changes = {"fdir.monitors.low": monitor, "requirements.false_alarms": {"max": 0}}
    flight = fly("lander", {"fdir.enabled": True} | changes)
    crossing = np.argmax(flight.telemetry["nav.position_N_x_m"] < 1000) + 1
    assert [vars(alarm) for alarm in flight.outcome.false_alarms] == [
        {"time_s": pytest.approx(crossing * 0.05), "alarm": "low"}
    ]
    assert not flight.outcome.passed


def test_one_nan_rate_sample_leaves_the_estimates_and_commands_finite():
    faults = [
        {"kind": "nan", "target": f"gyro_{n}", "start_s": 5, "duration_s": 0.05} for n in "abc"
    ]
    flight = fly("lander", {"faults": faults, "fdir.enabled": False})
    assert np.flatnonzero(flight.telemetry["voted.valid"] == 0).tolist() == [100]
    assert np.isfinite(flight.columns("nav.*")).all()
    assert flight.outcome.passed


def test_an_overrun_by_modelled_time_is_not_a_false_alarm():
    flight = fly("lander", {"tasks.navigate.modelled_us": 1000, "duration_s": 1})
    assert flight.telemetry["computer.alarms"].all()
    assert flight.metrics["false_alarms"] == 0
