"""The public package, as scripts and tests use it."""

import re
import subprocess
import sys

import numpy as np
import pytest

import bcvm
from bcvm.fsw.core.record import Command, Measurement
from bcvm.hil.rig.rig import Rig
from bcvm.hil.scenario.load import load, shipped
from bcvm.hil.toolchain.ports import ports_of
from tests.command import ENVIRONMENT
from tests.pages import files_in


def python(*arguments, cwd=None):
    done = subprocess.run(
        [sys.executable, *arguments], env=ENVIRONMENT, cwd=cwd, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_what_a_law_imports_leaves_the_rig_unloaded():
    script = "import sys, bcvm.messages; print(*{name.partition('.')[0] for name in sys.modules})"
    assert not set(python("-c", script).split()) & {"hil", "plant", "numba", "pyarrow", "scipy"}


def test_a_worker_and_the_command_line_load_no_slow_library_before_they_need_it():
    script = "import sys, bcvm.hil.campaign.worker, bcvm.hil.cli.commands; print(*sys.modules)"
    assert not set(python("-c", script).split()) & {"numba", "pyarrow", "scipy", "plotly"}


def test_the_message_of_every_shipped_sensor_and_actuator_is_public():
    rigs = (Rig(load(name), keep_rows=False) for name in shipped("scenarios"))
    ports = {port for rig in rigs for t in rig.computer.tasks for port in ports_of(t.function)}
    used = {p.kind for p in ports if p.holds(Command) or p.holds(Measurement)}
    assert used - {getattr(bcvm.messages, name) for name in bcvm.messages.__all__} == set()


def test_the_manuals_script_runs_with_no_main_guard(project):
    project.write("sweep.py", files_in("guides/python.md")["sweep.py"])
    said = python("sweep.py", cwd=project.folder)
    assert said.count("wheels_slew: PASS") == 2
    assert "signal='wheel_command." in said
    # 45° at 3°/s, and half of the 2.6 s that it takes to reach that rate.
    assert float(re.search(r"half way after (\S+) s", said)[1]) == pytest.approx(16.3, abs=0.1)


def test_the_tests_of_a_new_project_and_of_the_manual_pass(project):
    project.write("test_requirements.py", files_in("guides/python.md")["test_requirements.py"])
    assert "3 passed" in python("-m", "pytest", "-q", cwd=project.folder)


def test_stepping_gives_the_record_of_a_whole_run():
    scenario = bcvm.load("wheels_slew", {"duration_s": 5})
    whole, flight = bcvm.run(scenario), bcvm.Flight(scenario)
    assert flight.step(30) and (flight.cycle, flight.time_s) == (30, 1.5)
    assert flight["truth.error_deg"] == whole.telemetry["truth.error_deg"][30].as_py()
    assert not flight.step(1000)
    stepped = flight.result()
    assert (stepped.digest, stepped.metrics) == (whole.digest, whole.metrics)
    assert stepped.telemetry.equals(whole.telemetry)
    assert not whole and "FAIL  settling_time_s = undefined, at most 110" in repr(whole)
    with pytest.raises(KeyError, match=r"Did you mean truth\.error_deg"):
        flight["truth.error"]


def test_changes_take_numpy_values_and_leave_the_original(project):
    scenario = bcvm.load(project.scenario)
    gain = "tasks.steer.parameters.rate_limit_deg_s"
    other = scenario.changed(
        {"seed": np.int64(4), "initial.axis": np.eye(3)[0], gain: np.float32(2)}
    )
    assert (other["seed"], other["initial.axis"], other[gain]) == (4, [1, 0, 0], 2)
    assert (scenario["seed"], scenario[gain]) == (0, 3)


def test_a_function_stands_for_its_file_unless_it_has_none(project):
    script = """
        import bcvm, law
        gains = {"angle_per_s": 1, "rate_nms": 1}
        print(bcvm.load("wheels_slew", {"tasks.steer": {"code": law.point, "parameters": gains}})
              ["tasks.steer.code"])
        @bcvm.task
        def here(): ...
        for code in (here, "script.py:here"):
            try:
                bcvm.load("wheels_slew", {"tasks.here.code": code})
            except bcvm.InputError as error:
                print(error)
    """
    project.write("script.py", script)
    named, in_main, itself = python("script.py", cwd=project.folder).splitlines()
    assert named == f"{project.law}:point"
    assert "%%writefile" in in_main
    assert itself.startswith(f"{project.folder}/script.py:3: this loads a scenario while")


def test_an_event_whose_text_would_fail_in_flight_is_refused_when_declared():
    with pytest.raises(bcvm.InputError, match="show its two floats"):
        bcvm.event("slow", "rate is {rate}")
