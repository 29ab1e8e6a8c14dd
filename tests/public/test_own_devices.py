"""Sensors and actuators that a scenario makes with no code."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import bcvm
from tests.public.custom import BENCH, code, columns, run

CLEAN = {"signal": "cart.position_m", "noise": 0, "quantum": 0, "latency_s": 0}


def test_a_sensor_has_its_rate_bias_quantum_and_latency():
    keys = {"rate_hz": 10, "bias": 0.03, "quantum": 0.01, "latency_s": 0.05}
    result = bcvm.run(BENCH, {"sensors.slow": CLEAN | keys})
    cycle, true = columns(result, "cycle"), columns(result, "cart.position_m")
    taken = (cycle[3:] - 3) // 5 * 5
    assert columns(result, "slow.valid").tolist() == (cycle >= 3).tolist()
    assert columns(result, "slow.sample_cycle")[3:].tolist() == taken.tolist()
    assert columns(result, "slow.position_m")[3:] == pytest.approx((true[taken] + 0.03).round(2))


def test_two_sensors_have_their_own_noise_of_the_stated_size():
    noisy = CLEAN | {"noise": 0.1}
    result = bcvm.run(BENCH, {"sensors.a": noisy, "sensors.b": noisy, "duration_s": 100})
    a, b = (columns(result, f"{n}.position_m") - columns(result, "cart.position_m") for n in "ab")
    assert (a.std(), b.std()) == pytest.approx((0.1, 0.1), rel=0.04)
    assert abs(np.corrcoef(a, b)[0, 1]) < 0.06


@pytest.mark.parametrize(("lag_s", "rate_limit"), [(0.1, 1e9), (0.1, 4), (0, 4)])
def test_an_actuator_moves_the_plant_as_scipy_does(lag_s, rate_limit):
    """The task asks for far more than the limit, from the first cycle to the last."""
    keys = {"lag_s": lag_s, "rate_limit": rate_limit, "max": 1.5}
    changes = {"actuators.motor": keys, "sensors.encoder": CLEAN, "duration_s": 2, "substeps": 4}
    result = bcvm.run(BENCH, changes | {"tasks.hold.parameters.position_m": 50})

    def slopes(t, x):
        servo = (1.5 - x[2]) / (lag_s or 1e-6)
        return [x[1], x[2] - 4 * x[0], np.clip(servo, -rate_limit, rate_limit)]

    times = columns(result, "time_s")
    exact = solve_ivp(slopes, (0, 2), [0.1, 0, 0], "LSODA", times, rtol=1e-11, atol=1e-13).y
    assert columns(result, "motor_actual.force_n") == pytest.approx(exact[2], abs=1e-5)
    assert columns(result, "cart.position_m") == pytest.approx(exact[0], abs=2e-5)


@pytest.mark.parametrize(
    ("fault", "position_m"),
    [
        ({"target": "encoder", "kind": "bias", "size": 0.07}, 0.5 - 3 * 0.07 / 7),
        ({"target": "motor", "kind": "degraded", "size": 0.5}, 0.5 * 3.5 / (4 + 0.5 * 3)),
    ],
)
def test_a_fault_moves_the_cart_to_where_the_forces_balance(fault, position_m):
    assert bcvm.run(BENCH).passed
    result = bcvm.run(BENCH, {"faults": [fault | {"start_s": 1}], "duration_s": 15})
    assert not result.passed
    assert result.metrics["final_position_m"] == pytest.approx(position_m, abs=1e-3)


@pytest.mark.extended
def test_both_work_on_a_shipped_vehicle(tmp_path):
    keys = {"base": "wheels_slew", "duration_s": 5}
    sensors = {"spare": {"signal": "body.rate_B_rad_s", "bias": [1, 2, 3]}}
    actuators = {"amplifier": {"command": "wheel_command.current_amp", "min": -1e-3, "max": 1e-3}}
    dead = [{"target": f"amplifier_{n}", "kind": "stuck_off", "start_s": 0} for n in (1, 2, 3)]
    free = run(tmp_path, sensors=sensors, **keys)
    limited = run(tmp_path, actuators=actuators, **keys)
    stopped = run(tmp_path, actuators=actuators, faults=dead, **keys)
    rates = [np.abs(columns(r, "body.rate_B")).max() for r in (free, limited, stopped)]
    assert rates[0] > 3 * rates[1] >= 3 * rates[2]
    assert np.abs(columns(limited, "amplifier_actual")).max() == 1e-3
    assert not columns(stopped, "amplifier_actual")[:, :3].any()
    error = columns(free, "spare.rate_B") - columns(free, "body.rate_B")
    assert error == pytest.approx(np.tile([1, 2, 3], (free.cycles, 1)))


@pytest.mark.extended
def test_a_stored_scenario_keeps_its_own_sensors_on_a_shipped_vehicle(tmp_path):
    changes = {"duration_s": 1, "sensors.spare": {"signal": "body.mass_kg", "noise": 1}}
    first = bcvm.run("wheels_slew", changes, out=tmp_path / "run")
    assert bcvm.run(tmp_path / "run" / "scenario.toml").digest == first.digest


@pytest.mark.parametrize(
    ("scenario", "changes", "problem"),
    [
        (BENCH, {"sensors.encoder.signal": "cart.postion_m"}, "Did you mean cart.position_m"),
        (BENCH, {"sensors.encoder.rate_hz": 51}, "rate_hz: is above the cycle's 50 Hz"),
        (BENCH, {"sensors.encoder.noise": [1, 2]}, "noise: has 2 values, and the signal has 1"),
        (BENCH, {"sensors.encoder.noise": -1}, "noise: cannot be negative"),
        (BENCH, {"sensors.cart": CLEAN}, "sensors.cart: is taken"),
        (BENCH, {"actuators.motor.command": "cart.position_m"}, "command: no signal"),
        (BENCH, {"actuators.motor.max": [1, 2]}, "max: has 2 values, and the signal has 1"),
        (BENCH, {"actuators.motor.min": [0, 9]}, r"min: is above max \(5\)"),
        (BENCH, {"actuators.second.command": "motor.force_n"}, "another actuator already"),
        ("lander", {"sensors.gyro_aa.every": 2}, "unknown key. Did you mean sensors.gyro_a"),
        ("lander", {"sensors.s": CLEAN | {"nois": 1}}, "Did you mean sensors.s.noise"),
    ],
)
def test_a_mistake_is_refused_with_its_key(scenario, changes, problem):
    with pytest.raises(bcvm.InputError, match=problem):
        bcvm.run(scenario, changes)


def test_a_sensor_of_position_makes_the_satellite_fly_its_orbit():
    changes = {"sensors.s.signal": "body.position_N_m", "orbit.altitude_km": 400}
    flight = bcvm.Flight("bench_wheels", changes)
    flight.step()
    sensed = [flight[f"s.position_N_{axis}_m"] for axis in "xyz"]
    assert np.linalg.norm(sensed) == pytest.approx(6778e3, abs=1e3)


def test_a_sensor_of_the_air_is_refused_where_there_is_none(tmp_path):
    with pytest.raises(bcvm.InputError, match="no rigid body over a ground"):
        run(tmp_path, models={"drag": code("drag_in_shear", phase="forces")})


def test_each_component_of_an_actuator_has_its_own_limits(tmp_path):
    (tmp_path / "push.py").write_text(
        "from bcvm import Command, Out, Vec3, task\n"
        "class Engine(Command):\n    thrust_n: Vec3\n"
        "@task\ndef push(engine: Out[Engine]):\n    engine.thrust_n = (-9.0, 9.0, 0.0)\n"
    )
    limits = {"min": [-1, -2, 3], "max": [4, 5, 6]}
    actuators = {"engine": {"command": "engine.thrust_n", **limits}}
    fault = {"kind": "stuck_on", "target": "engine_z", "start_s": 0.5}
    tasks = {"push": {"code": "push.py:push"}}
    result = run(tmp_path, duration_s=1, actuators=actuators, tasks=tasks, faults=[fault])
    actual = columns(result, "engine_actual")
    assert actual[[0, 5, -1]].tolist() == [[0, 0, 3], [-1, 5, 3], [-1, 5, 6]]
