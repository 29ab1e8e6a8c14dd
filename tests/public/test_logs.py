"""Flights on logs."""

import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import bcvm
from bcvm.fsw.core.record import size_of
from bcvm.plant.catalogue import KINDS
from bcvm.plant.catalogue.sensors import Sensor
from tests.flying import fly, reference_file
from tests.public.custom import written

EXAMPLE = Path(__file__).parents[2] / "examples" / "bench_log"
MAHONY = Path(__file__).parents[1] / "inputs" / "logs" / "mahony.py"
TIMES = np.arange(101) / 100


def log(folder, times=TIMES, name="bench", **columns):
    table = np.column_stack([times, *(np.broadcast_to(c, len(times)) for c in columns.values())])
    header = ",".join(["time_s", *columns])
    np.savetxt(folder / f"{name}.csv", table, "%.17g", ",", header=header, comments="")
    return {"log": f"{name}.csv"}


def scenario(folder, bench, **keys):
    usual = {"cycle_s": 0.01, "sensors": {"gauge": {"signal": "bench.x"}}}
    return written(folder, **usual | {"models": {"bench": bench}} | keys)


@pytest.mark.parametrize("seed", range(5))
def test_each_cycle_shows_the_last_row_at_or_before_it(tmp_path, seed):
    random = np.random.default_rng(seed)
    ms = np.cumsum(random.integers(0, [3, 8, 15, 40, 90][seed], 200))
    x = np.where(random.random(200) < 0.2, np.nan, random.normal(size=200))
    rows = fly(scenario(tmp_path, log(tmp_path, 5000 + ms / 1000, x=x))).telemetry
    ms -= ms[0]
    assert len(rows["cycle"]) == ms[-1] // 10 + 1
    latest = np.searchsorted(ms, 10 * rows["cycle"], "right") - 1
    valid = ~np.isnan(x[latest])
    np.testing.assert_array_equal(rows["bench.x"], x[latest])
    np.testing.assert_array_equal(rows["gauge.valid"], valid)
    np.testing.assert_array_equal(rows["gauge.x"][valid], x[latest][valid])
    np.testing.assert_array_equal(rows["gauge.sample_cycle"][valid], -(-ms[latest] // 10)[valid])
    assert np.isfinite(rows["gauge.x"]).all()


@pytest.mark.parametrize(
    ("given", "cycles"), [({}, 201), ({"duration_s": 1e4}, 201), ({"duration_s": 7}, 14)]
)
def test_the_run_lasts_as_long_as_the_log_unless_it_is_given_less(tmp_path, given, cycles):
    file = scenario(tmp_path, log(tmp_path, 100 * TIMES, x=1), cycle_s=0.5, **given)
    (stored := tmp_path / "stored.toml").write_text(bcvm.load(file).to_toml())
    for outcome in (fly(file).outcome, fly(stored).outcome):
        assert (outcome.cycles, outcome.warnings) == (cycles, ())


def test_a_gap_in_time_holds_the_column_and_makes_the_sensor_invalid(tmp_path):
    times = np.delete(TIMES, range(31, 60))
    bench = log(tmp_path, times, x=times)
    flight = fly(scenario(tmp_path, bench))
    assert np.flatnonzero(flight.telemetry["gauge.valid"] == 0).tolist() == list(range(41, 60))
    assert set(flight.telemetry["bench.x"][30:60]) == {0.3}
    assert "no row for over 0.1 s" in flight.outcome.warnings[0]
    flight = fly(scenario(tmp_path, bench | {"max_gap_s": 0.25}))
    assert (flight.telemetry["gauge.valid"] == 0).sum() == 4 and not flight.outcome.warnings


def test_filled_gaps_keep_a_sparse_columns_number_and_its_age(tmp_path):
    bench = log(tmp_path, x=np.where(np.arange(101) % 25 == 1, TIMES, np.nan), y=1)
    rows = fly(scenario(tmp_path, bench | {"fill_gaps": True}, cycle_s=0.02)).telemetry
    assert rows["gauge.valid"].tolist() == [0] + [1] * 50
    assert sorted(set(rows["gauge.sample_cycle"][1:])) == [1, 13, 26, 38]


def test_logs_share_a_clock_unless_one_has_skip_s(tmp_path):
    models = {
        "bench": log(tmp_path, 50 + TIMES, x=1),
        "gps": log(tmp_path, 50.2 + TIMES, "gps", y=TIMES),
    }
    rows = fly(scenario(tmp_path, {}, models=models)).telemetry
    assert np.isnan(rows["gps.y"][:20]).all() and rows["gps.y"][[20, -1]].tolist() == [0, 0.8]
    models["gps"]["skip_s"] = 0.1
    assert fly(scenario(tmp_path, {}, models=models)).telemetry["gps.y"][0] == 0.1


def test_a_shipped_device_takes_its_reading_from_columns_in_their_units(tmp_path):
    bench = log(tmp_path, **{f"w_{axis} [deg/s]": n * 90 for n, axis in enumerate("xyz")})
    devices = {"imu": {"kind": "gyro", "signal": "bench.w", "noise_deg_s": 1}}
    sensors = {"flipped": {"signal": ["bench.w_z", "bench.w_y"], "scale": [1, -2]}}
    flight = fly(scenario(tmp_path, bench, devices=devices, sensors=sensors))
    assert flight.columns("imu.rate_S_*")[0] == pytest.approx([0, np.pi / 2, np.pi])
    assert flight.columns("flipped.w_*")[0].tolist() == [180, -180]
    assert [w[:37] for w in flight.outcome.warnings] == ["devices.imu.noise_deg_s has no effect"]


@pytest.mark.parametrize("kind", [name for name, it in KINDS.items() if issubclass(it, Sensor)])
def test_every_shipped_sensor_can_be_fed_into_the_record_that_it_documents(tmp_path, kind):
    record = getattr(bcvm.messages, re.search(r"`(\w+Sample)`", KINDS[kind].__doc__)[1])
    count = size_of(record) - 2
    bench = log(tmp_path, **{f"x{n}": n + 1 for n in range(count)})
    devices = {"fed": {"kind": kind, "signal": [f"bench.x{n}" for n in range(count)]}}
    flight = fly(scenario(tmp_path, bench, devices=devices, sensors={}))
    assert flight.simulation.rig.world.places["fed"].kind is record
    assert flight.columns("fed.*")[3].tolist() == [1, 3, *range(1, count + 1)]


@pytest.mark.parametrize(
    ("times", "x", "keys", "warning"),
    [
        (TIMES[:4], 1, {}, "ended the run within 10 cycles"),
        (TIMES, np.nan, {}, "sensor 'gauge' never gave a valid sample"),
        (TIMES, np.where(TIMES > 0.6, 1, np.nan), {"duration_s": 0.5}, "never gave a valid"),
        (TIMES, np.where(TIMES < 0.1, 1, np.nan), {}, "invalid for most of the run"),
    ],
)
def test_a_log_that_gave_little_casts_doubt(tmp_path, times, x, keys, warning):
    bound = {"calm": {"holds": "always(abs(gauge.x) < 5)"}}
    file = scenario(tmp_path, log(tmp_path, times, x=x, y=1), requirements=bound, **keys)
    outcome = fly(file).outcome
    assert warning in " ".join(outcome.warnings) and not outcome.verdict.final(True).passed


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"cycle_s": 2}, "bench.log: ends within the first cycle"),
        ({"models.bench.skip_s": 1}, "bench.skip_s: leaves no cycle"),
        ({"models.bench.skip_s": -9, "duration_s": 5}, "begins at 9 s, after the run's last"),
        ({"models.bench.time": "time_ss"}, "no column 'time_ss' for the time.*time_s"),
        ({"models.bench.log": "absent.csv"}, "there is no file"),
        ({"models.bench.phase": "sense"}, "is not for a model with `log`"),
        ({"sensors.gauge.signal": "bench.xx"}, "no column 'xx'.*bench.x"),
        ({"devices.imu": {"kind": "gyro", "signal": "bench.x"}}, "gives 1 numbers.*rate_S_x"),
        (
            {"models.motor.code": f"{EXAMPLE}/motor.py:spin"},
            "reads Bench.volts, but the log has no",
        ),
    ],
)
def test_a_log_that_does_not_fit_the_run_is_refused(tmp_path, changes, problem):
    with pytest.raises(bcvm.InputError, match=problem):
        bcvm.load(scenario(tmp_path, log(tmp_path, x=1)), changes)


@pytest.mark.extended
def test_a_model_that_reads_only_gaps_casts_doubt(tmp_path):
    models = {
        "bench": log(tmp_path, x=1, volts=np.nan),
        "motor": {"code": f"{EXAMPLE}/motor.py:spin"},
    }
    outcome = fly(scenario(tmp_path, {}, models=models)).outcome
    assert not outcome.passed and "reads volts, which held no number" in " ".join(outcome.warnings)


@pytest.mark.extended
def test_the_example_filters_its_log_and_finds_the_motor_that_made_it(monkeypatch):
    result = bcvm.run(EXAMPLE / "filter.toml")
    assert result.passed and not result.warnings
    monkeypatch.chdir(EXAMPLE)
    found = runpy.run_path("fit.py")
    assert (found["gain"], found["lag_s"]) == pytest.approx((12.0, 0.35), rel=0.02)


@pytest.mark.extended
def test_a_replay_uses_the_kept_log_and_tells_of_an_edited_one(tmp_path):
    folder = Path(shutil.copytree(EXAMPLE, tmp_path / "project"))
    bcvm.run(folder / "filter.toml", {"record.every": 2}, out=tmp_path / "run")
    file = folder / "bench.csv"
    file.write_text(file.read_text().replace(";0,52;", ";0,53;"))
    edited = bcvm.replay(tmp_path / "run")
    assert edited.difference and re.search("other rows in its logs.*bench.csv", str(edited.notes))
    assert "The log differs" in str(edited.notes) and "code" not in str(edited.notes)
    file.unlink()
    assert bcvm.replay(tmp_path / "run")


@pytest.mark.extended
def test_an_earlier_runs_telemetry_makes_the_shipped_software_send_the_same_commands(tmp_path):
    late = {"duration_s": 8, "sensors.altimeter.latency_s": 0.1}
    first = bcvm.run("lander", late | {"seed": 1}, out=tmp_path / "first").telemetry
    names = [name[:-13] for name in first.column_names if name.endswith(".sample_cycle")]
    fed = {f"sensors.{name}.signal": f"old.{name}" for name in names}
    again = bcvm.run(
        "lander", fed | {"seed": 2, "models.old.log": tmp_path / "first"}, out=tmp_path / "again"
    )
    commands = [name for name in first.column_names if name.startswith("motor_command.")]
    assert len(names) > 5 and again.telemetry.select(commands) == first.select(commands)
    assert bcvm.run(tmp_path / "again" / "scenario.toml").digest == again.digest


@pytest.mark.extended
def test_mahonys_filter_gives_the_reference_figure_on_a_real_log(tmp_path):
    """Trial 02 of BROAD (Laidig, Caruso, Cereatti and Seel, 2021)."""
    columns = {"gyro": "gyr", "accel": "acc", "compass": "mag"}
    file = written(
        tmp_path,
        cycle_s=0.0035,
        models={
            "broad": {"log": str(reference_file("imu/broad_02.csv")), "time": "time_s"},
            "score": {"code": f"{MAHONY}:score", "phase": "judge"},
        },
        sensors={n: {"signal": [f"broad.{c}_{x}" for x in "xyz"]} for n, c in columns.items()},
        tasks={"mahony": {"code": f"{MAHONY}:estimate"}},
    )
    outcome = fly(file).outcome
    assert (outcome.cycles, outcome.warnings) == (53_240, ())
    assert outcome.metrics["rms_error_deg"] == pytest.approx(2.86, abs=0.01)


@pytest.mark.parametrize(
    ("unit", "rad_s"),
    [("RPM", np.pi / 30), ("mdps", np.pi / 180e3), ("rev/s", 2 * np.pi), ("deg", None)],
)
def test_a_unit_is_converted_or_refused_and_never_passed_over(tmp_path, unit, rad_s):
    bench = log(tmp_path, **{f"w_{axis} [{unit}]": 1 for axis in "xyz"})
    devices = {"imu": {"kind": "gyro", "signal": "bench.w"}}
    file = scenario(tmp_path, bench, devices=devices, sensors={})
    if rad_s:
        assert fly(file).columns("imu.rate_S_*")[0] == pytest.approx([rad_s] * 3)
    else:
        with pytest.raises(bcvm.InputError, match=r"imu\.scale: w_x is in 'deg'"):
            fly(file)


def serial_dates(step_s):
    """From noon on 1 March 2024, to the ten places that a spreadsheet exports."""
    return (45352.5 + np.arange(101) * step_s / 86400).round(10)


def dated(folder, times):
    bench = log(folder, times, x=np.arange(len(times)))
    file = folder / bench["log"]
    file.write_text(file.read_text().replace("time_s", "time"))
    return bench


def test_serial_dates_show_each_row_in_its_own_cycle_on_the_clock_of_other_dates(tmp_path):
    bench = dated(tmp_path, serial_dates(0.01)) | {"time_unit": "excel"}
    (tmp_path / "iso.csv").write_text("time,y\n2024-03-01T12:00:00.5,7\n2024-03-01T12:00:01,8\n")
    file = scenario(tmp_path, bench, models={"bench": bench, "iso": {"log": "iso.csv"}})
    rows = fly(file).telemetry
    assert rows["bench.x"].tolist() == list(range(101))
    assert np.isnan(rows["iso.y"][49]) and rows["iso.y"][50] == 7


def test_serial_dates_are_not_taken_for_seconds_in_silence(tmp_path):
    with pytest.raises(bcvm.InputError, match='time_unit = "excel"'):
        bcvm.run(scenario(tmp_path, dated(tmp_path, serial_dates(1))))
    for times, keys, warns in [
        (serial_dates(600), {}, True),
        (serial_dates(600), {"time_unit": "s"}, False),
        (45352 + TIMES, {}, False),  # seconds since midnight
    ]:
        warnings = fly(scenario(tmp_path, dated(tmp_path, times) | keys)).outcome.warnings
        assert ("serial dates" in str(warnings)) == warns


@pytest.mark.parametrize("seed", range(30))
def test_a_formula_warns_just_when_a_value_came_and_went_between_cycles(tmp_path, seed):
    random = np.random.default_rng(seed)
    ms = np.cumsum([0, *random.integers(0, 25, 40)])
    x, fills = random.choice([0, 1, np.nan], len(ms), p=[0.7, 0.15, 0.15]), bool(seed % 2)
    bench = log(tmp_path, ms / 1000, x=x, unread=ms) | {"fill_gaps": fills}
    flight = fly(scenario(tmp_path, bench, requirements={"low": {"holds": "always(bench.x < 2)"}}))
    shown = list(map(str, flight.telemetry["bench.x"]))
    cells = {t: str(value) for t, value in zip(ms, x, strict=True) if value == value or not fills}
    cycles = {t: -(-t // 10) for t in cells if 0 < t <= 10 * (len(shown) - 1)}
    missed = any(cells[t] not in shown[cycle - 1 : cycle + 1] for t, cycle in cycles.items())
    assert ("'low' never saw the values of x" in str(flight.outcome.warnings)) == missed


def test_a_bounded_metric_warns_of_a_spike_between_cycles(tmp_path):
    (tmp_path / "peak.py").write_text(
        "from bcvm import In, Message, Metrics, Out, model\n"
        "class Bench(Message):\n    x: float\n"
        "class Peak(Metrics):\n    peak: float\n"
        "@model\ndef peak(bench: In[Bench], out: Out[Peak]):\n"
        "    out.peak = max(out.peak, bench.x)\n"
    )
    bench = log(tmp_path, x=np.where(np.arange(101) == 51, 9, 1))
    models = {"bench": bench, "peak": {"code": "peak.py:peak", "phase": "judge"}}
    for cycle_s, bounds, warns in [(0.02, {"peak": {"max": 2}}, 1), (0.02, {}, 0), (0.01, {}, 0)]:
        file = scenario(tmp_path, bench, models=models, cycle_s=cycle_s, requirements=bounds)
        assert ["'peak' never saw" in it for it in fly(file).outcome.warnings] == [True] * warns
