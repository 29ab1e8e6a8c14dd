import pytest

from tests.flying import fly


def with_fault(kind, target, changes=None, scenario="flex", **fault):
    fault = {"kind": kind, "target": target, "start_s": 10} | fault
    return fly(scenario, {"faults": [fault]} | (changes or {}))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("kind", "target", "loop"),
    [
        ("reversed", "thruster", (1, 0)),
        ("delayed", "thruster", (0, 5)),
        ("delay", "sensors", (0, 5)),
        ("delay", "commands", (0, 5)),
    ],
)
def test_a_wrong_sign_or_a_delay_is_measured_and_allowed_for(kind, target, loop, seed):
    flight = with_fault(kind, target, {"seed": seed})
    assert tuple(flight.events("loop_retuned")[-1].values) == loop
    assert flight.metrics["pointing_error_deg"] < 0.08
    bare = with_fault(kind, target, {"seed": seed, "fdir.enabled": False})
    assert bare.metrics["thruster_on_s"] > 3 * flight.metrics["thruster_on_s"]


def test_an_inverted_sensor_is_mended_as_a_reversed_thruster_is():
    flight = with_fault("inverted", "hub")
    assert tuple(flight.events("loop_retuned")[-1].values) == (1, 0)
    assert flight.metrics["pointing_error_deg"] < 0.08


@pytest.mark.parametrize("seed", range(30))
def test_a_burst_of_noise_does_not_pass_for_a_changed_loop(seed):
    flight = with_fault("noise", "hub", {"seed": seed}, duration_s=3)
    assert not flight.events("loop_retuned")
    assert flight.metrics["pointing_error_deg"] < 0.08


def test_spikes_are_kept_from_the_observer():
    assert with_fault("spike", "hub").outcome.passed


@pytest.mark.parametrize("kind", ["bias", "drift", "noise"])
def test_a_sensor_that_no_model_fits_ends_in_safe_mode_with_the_thruster_off(kind):
    flight = with_fault(kind, "hub")
    safe = flight.telemetry["computer.safe_mode"] == 1
    assert safe[-1] and not flight.telemetry["thruster.level"][safe].any()


@pytest.mark.parametrize("signal", ["estimate.rigid_deg", "estimate.b1_per_s2"])
def test_a_wrecked_estimate_is_started_afresh(signal):
    bit = 62 if signal == "estimate.rigid_deg" else 63
    flight = with_fault("bit_flip", "computer", signal=signal, bit=bit)
    assert flight.metrics["pointing_error_deg"] < 0.08


def test_a_docking_that_was_never_signalled_is_learned_after_a_restart():
    flight = with_fault("dropout", "docking", scenario="flex_assembly")
    believed, true = (flight.telemetry[f"{n}.b1_per_s2"][-1] for n in ("estimate", "structure"))
    assert believed == pytest.approx(true, rel=0.03)


@pytest.mark.parametrize(("kind", "target"), [("reversed", "thruster"), ("inverted", "hub")])
def test_a_sign_that_changes_in_hold_is_mended_before_the_hub_leaves_its_band(kind, target):
    for seed in range(4):
        flight = with_fault(kind, target, {"seed": seed}, start_s=60)
        assert flight.outcome.passed and flight.events("loop_retuned")


def rate_error_deg_s(flight):
    estimated, true = (flight.telemetry[f"{n}.rigid_rate_deg_s"] for n in ("estimate", "structure"))
    return abs(estimated - true)


def test_a_burst_of_noise_in_hold_is_kept_from_the_observer():
    for seed in range(10):
        flight = with_fault("noise", "hub", {"seed": seed}, start_s=60, duration_s=3)
        assert flight.outcome.passed
        assert rate_error_deg_s(flight)[1205:].max() < 0.005  # what one pulse gives


def test_with_the_hub_lost_the_model_coasts_on_a_smoothed_rate():
    """The band leaves 0.03° for the last 60 s, so 0.0005°/s must be over three sigma."""
    flights = (with_fault("nan", "hub", {"seed": seed}, start_s=60) for seed in range(20))
    assert sum(rate_error_deg_s(flight)[-1] ** 2 for flight in flights) / 20 < (0.0005 / 3) ** 2


def test_a_late_pulse_is_awaited_and_not_sent_again():
    for seed in range(6):
        flight = with_fault("delayed", "thruster", {"seed": seed}, start_s=60)
        retuned = flight.events("loop_retuned")[0]
        fired = flight.telemetry["thruster.level"][1200 : round(retuned.time_s / 0.05) + 6]
        assert flight.outcome.passed and tuple(retuned.values) == (0, 5)
        assert abs(fired).sum() <= 2


@pytest.mark.parametrize(("kind", "target"), [("degraded", "thruster"), ("scale", "hub")])
def test_a_changed_gain_of_the_loop_does_not_mislead_the_observer(kind, target):
    for seed in range(4):
        flight = with_fault(kind, target, {"seed": seed}, start_s=2)
        seen = flight.telemetry["structure.rigid_rate_deg_s"] * (1.5 if kind == "scale" else 1)
        error_deg_s = (flight.telemetry["estimate.rigid_rate_deg_s"] - seen)[300:]
        assert flight.outcome.passed and abs(error_deg_s).max() < 0.01  # a fifth of the slew rate


@pytest.mark.parametrize(
    ("signal", "bit"),
    [("stage_clock.start_cycle", 44), ("last_samples.hub", 37), ("estimate.b2_deg_s2", 57)],
)
def test_an_upset_of_a_clock_or_a_coefficient_does_not_last(signal, bit):
    assert with_fault("bit_flip", "computer", start_s=2, signal=signal, bit=bit).outcome.passed
