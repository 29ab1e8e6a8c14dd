"""Zero crossings that a model handles, after which the flight goes on."""

import math

import numpy as np
import pytest

import bcvm
from tests.pages import files_in
from tests.public.custom import INPUTS, code, columns, run, written

G = 9.81


def own(name, on_crossing=None, **keys):
    handler = {"on_crossing": f"{INPUTS / 'events.py'}:{on_crossing}"} if on_crossing else {}
    return code(name, "events.py", **handler, **keys)


def ball(height_m=10.0, speed_m_s=0.0, **floor):
    start = {"height_m": height_m, "speed_m_s": speed_m_s}
    return {"ball": own("fall", initial=start), "floor": own("height", "bounce", parameters=floor)}


def bounce_times_s(height_m, restitution, count):
    first_s = math.sqrt(2 * height_m / G)
    return first_s * np.cumsum([1, *(2 * restitution ** np.arange(1, count))])


def times_of(result, name):
    return [event.values[0] for event in result.events if event.name == f"{name}_crossing"]


@pytest.mark.parametrize(("cycle_s", "substeps"), [(0.05, 1), (0.013, 3), (2.5, 1)])
def test_a_ball_bounces_as_its_closed_form(tmp_path, cycle_s, substeps):
    result = run(tmp_path, models=ball(), duration_s=12.5, cycle_s=cycle_s, substeps=substeps)
    times = bounce_times_s(10, 0.8, 60)
    times = times[times < result.cycles * cycle_s]
    assert (result.status, result.warnings) == ("completed", ())
    assert result.metrics["floor_count"] == result.metrics["bounces"] == len(times) > 15
    assert times_of(result, "floor") == pytest.approx(times, abs=1e-9)
    assert result.metrics["floor_time_s"] == pytest.approx(times[-1], abs=1e-9)
    assert result.metrics["hardest_m_s"] == pytest.approx(math.sqrt(20 * G), abs=1e-9)
    t = columns(result, "time_s")
    done = np.searchsorted(times, t)
    since = t - np.array([-times[0], *times])[done]
    exact = math.sqrt(20 * G) * 0.8**done * since - G * since**2 / 2
    assert columns(result, "ball.height_m") == pytest.approx(exact, abs=1e-9)


@pytest.mark.extended
def test_a_ball_that_bounces_to_rest_is_stopped_by_name_and_never_falls_through(tmp_path):
    rng = np.random.default_rng(1)
    for level_m in (0.0, 1.0, 6.4e6):
        for restitution in (0.05, *rng.uniform(0.1, 0.95, 4), 0.99):
            height_m, cycle_s = rng.uniform(0.01, 0.1), rng.choice([0.01, 0.05, 1.0])
            models = ball(level_m + height_m, level_m=level_m, restitution=restitution, most=0)
            result = run(tmp_path, models=models, duration_s=40, cycle_s=cycle_s)
            rest_s = math.sqrt(2 * height_m / G) * (1 + restitution) / (1 - restitution)
            assert (result.status, result.passed) == ("failed", False)
            assert "the crossing of model 'floor' chatters" in str(result)
            early_s = 1e-4 / (1 - restitution) + 1e-3 * rest_s * (level_m > 1)
            assert result.metrics["floor_time_s"] == pytest.approx(rest_s, abs=early_s)


def test_a_ball_thrown_from_the_floor_bounces_within_its_first_step(tmp_path):
    result = run(tmp_path, models=ball(0.0, 0.1, restitution=1), duration_s=0.1)
    assert times_of(result, "floor") == pytest.approx(0.2 / G * np.arange(1, 5), abs=1e-9)


@pytest.mark.extended
@pytest.mark.parametrize("ends_run", [True, False])
def test_a_rigid_body_bounces_on_the_ground_and_lands_when_it_does_not(tmp_path, ends_run):
    keys = {"body": {"mass_kg": 1, "inertia_kg_m2": [1, 1, 1]}, "initial": {"altitude_m": 10}}
    keys |= {"environment": {"planet": "flat", "gravity_m_s2": G}, "ground": {"ends_run": ends_run}}
    result = run(tmp_path, models={"floor": own("altitude", "rebound")}, duration_s=15, **keys)
    times = bounce_times_s(10, 0.8, 34)  # the first at under 0.01 m/s
    assert times_of(result, "floor") == pytest.approx(times, abs=1e-9)
    assert result.metrics["touchdown_time_s"] == pytest.approx(times[-1], abs=1e-9)
    speed_m_s = math.sqrt(20 * G) * 0.8**33
    assert result.metrics["touchdown_speed_m_s"] == pytest.approx(speed_m_s, abs=1e-9)


def test_a_handler_can_end_the_run_at_its_instant(tmp_path):
    models = ball(most=3) | {"look": code("look", phase="observe")}
    result = run(tmp_path, models=models)
    assert result.status == "completed"
    assert result.metrics["seen_at_s"] == pytest.approx(bounce_times_s(10, 0.8, 3)[-1], abs=1e-9)


@pytest.mark.parametrize(("level_m", "warnings"), [(-100, 0), (100, 1)])
def test_the_metrics_of_a_handler_that_never_ran_meet_nothing(tmp_path, level_m, warnings):
    bound = {"hardest_m_s": {"max": 100}}
    result = run(tmp_path, models=ball(level_m=level_m), duration_s=1, requirements=bound)
    assert (result.passed, result.metrics["floor_time_s"]) == (False, None)
    assert result.metrics["floor_count"] == 0
    assert sum("never above zero" in warning for warning in result.warnings) == warnings


@pytest.mark.parametrize("force", ["thrust", "timed_thrust"])
@pytest.mark.parametrize("start_s", [0.0, 0.107, 0.1, 0.145, 0.148])
def test_a_pulse_of_5_ms_gives_its_whole_impulse(tmp_path, force, start_s):
    keys = {"parameters": {"start_s": start_s}}
    models = {"jet": own(force, **keys if force == "timed_thrust" else {})}
    result = run(tmp_path, models=models | {"timer": own("next_edge", "toggle", **keys)})
    assert (result.status, result.metrics["timer_count"]) == ("completed", 2)
    assert columns(result, "ball.speed_m_s")[-1] == pytest.approx(1.0, abs=1e-10)


@pytest.mark.extended
def test_fast_pulses_at_a_steady_rate_are_no_chatter(tmp_path):
    timer = own("next_edge", "toggle", parameters={"start_s": 1e-4, "length_s": 5e-5})
    timer["parameters"]["period_s"] = 1e-3
    result = run(tmp_path, models={"jet": own("thrust"), "timer": timer}, duration_s=0.2)
    assert (result.status, result.metrics["timer_count"]) == ("completed", 400)
    assert columns(result, "ball.speed_m_s") == pytest.approx([0, 0.5, 1, 1.5], abs=1e-9)


@pytest.mark.extended
def test_a_pulse_that_a_task_commands_lasts_just_as_long_as_it_asks(tmp_path):
    models = {"jet": own("thrust"), "open": own("open_valve", phase="drive")}
    models["timer"] = own("time_left", "shut")
    result = run(tmp_path, models=models, tasks={"fire": own("command_pulses")}, duration_s=0.6)
    assert (result.status, result.metrics["timer_count"]) == ("completed", 3)
    assert columns(result, "ball.speed_m_s")[-1] == pytest.approx(0.2 * (3 + 6 + 9), abs=1e-10)


def thermostat(folder, band_m, **more):
    models = {"room": own("heat", initial={"height_m": 20.125})}
    models["cold"] = own("height", "switch_on", parameters={"level_m": 20.0})
    models["warm"] = own("headroom", "shut", parameters={"level_m": 20.0 + band_m, **more})
    return run(folder, models=models, duration_s=1)


def test_a_thermostat_chatters_unless_it_has_a_dead_band(tmp_path):
    result = thermostat(tmp_path, 0.01)
    assert times_of(result, "cold") == pytest.approx(0.125 + 0.02 * np.arange(44), abs=1e-9)
    result = thermostat(tmp_path, 0.0)
    assert result.status == "failed"
    assert "chatters, 0.125000 s after the start" in str(result)


def test_a_crossing_that_turns_nan_fails_the_run_by_name(tmp_path):
    result = thermostat(tmp_path, 0.01, most=0)
    assert result.status == "failed"
    assert "the crossing of model 'warm' turned NaN, 0.125000 s" in str(result)


def test_a_handler_that_raises_is_named(tmp_path):
    with pytest.raises(bcvm.RigError, match="in model 'bounce', at cycle 28"):
        run(tmp_path, models=ball(restitution=2))


@pytest.mark.parametrize(
    ("floor", "problem"),
    [
        (own("fall", "bounce"), r"floor.on_crossing: needs a crossing. .* Out\[Crossing\]"),
        (own("height", "height"), "name it as `code`"),
        (own("height", "thrust"), "runs at an instant, in which 'rate' would move nothing"),
        (own("height", "bounse"), "floor.on_crossing: .*bounce"),
        (own("height", "command_pulses"), "Put @model above it"),
        (own("height", "bounce", parameters={"restitutoin": 1}), "Did you mean restitution"),
        (own("height", "bounce", bind={"bal": "ball"}), "has no argument 'bal'"),
        (code("pass_zero", "bench.py") | {"on_crossing": own("shut")["code"]}, "Write metrics in"),
    ],
)
def test_a_handler_that_could_not_work_is_refused(tmp_path, floor, problem):
    cart = {"cart": code("move", "bench.py", parameters={"stiffness": 1})}
    with pytest.raises(bcvm.InputError, match=problem):
        run(tmp_path, models=cart | ball() | {"floor": floor})


@pytest.mark.extended
def test_events_come_alike_in_every_way_of_flying(tmp_path):
    bound = {"floor_count": {"min": 3}, "low": {"holds": "always(ball.height_m > -1e-9)"}}
    scenario = written(tmp_path, models=ball(), duration_s=6, requirements=bound)
    plain = bcvm.run(scenario, out=tmp_path / "run")
    assert plain.passed, plain
    assert bcvm.replay(tmp_path / "run")
    for way in ({"mode": "lockstep"}, {"debug": True}):
        other = bcvm.run(scenario, **way)
        assert (other.digest, times_of(other, "floor")) == (plain.digest, times_of(plain, "floor"))
    vary = '[vary]\n"models.floor.parameters.restitution" = { uniform = [0.7, 0.8] }'
    (path := tmp_path / "campaign.toml").write_text(f'scenario = "own.toml"\nruns = 4\n{vary}')
    assert bcvm.campaign(path, workers=1, out=tmp_path / "out").passed


@pytest.mark.extended
@pytest.mark.parametrize("base", ["lander", "wheels_slew", "unloading", "mars", "entry", "nesc_02"])
def test_cutting_a_shipped_vehicles_steps_does_not_change_its_flight(tmp_path, base):
    keys = {"start_s": 0.0123, "length_s": 0.004, "period_s": 0.0717}
    timer = {"timer": own("next_edge", "count_edge", parameters=keys)}
    fine = {"step_s": 0.002} if base == "mars" else {"substeps": 20}  # a held load follows the step
    plain, cut = (run(tmp_path, base=base, duration_s=2, body=fine, models=m) for m in ({}, timer))
    assert cut.metrics["timer_count"] == 56
    for name, within in {
        "rate": 1e-5,
        "attitude": 1e-5,
        "mass": 1e-4,
    }.items():  # the loop is closed
        expected = columns(plain, f"body.{name}")
        assert columns(cut, f"body.{name}") == pytest.approx(expected, abs=within)


@pytest.mark.extended
def test_the_manuals_ball_bounces_seven_times_and_later_chatters(tmp_path):
    for name, text in files_in("reference/events.md").items():
        (tmp_path / name).write_text(text)
    assert bcvm.run(tmp_path / "ball.toml").passed
    assert "'floor' chatters, 12.85" in str(bcvm.run(tmp_path / "ball.toml", {"duration_s": 20}))
