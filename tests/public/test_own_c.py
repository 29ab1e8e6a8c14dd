"""A C function as a task, against its Python twin."""

import shutil
import subprocess

import pytest

import bcvm
from bcvm.fsw.executive.row import Row
from bcvm.hil.cli.icd import icd
from bcvm.hil.rig.rig import Rig
from bcvm.hil.scenario.load import load
from tests.pages import files_in
from tests.targets import needs

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
FLAGS = ("-O2", "-ffp-contract=off", "-Wall", "-Werror", "-shared", "-fPIC")


def build(project):
    command = ["gcc", *FLAGS, "-Iicd", "law.c", "-o", "liblaw.so", "-lm"]
    return subprocess.run(command, cwd=project.folder, capture_output=True, text=True)


@pytest.fixture
def as_source(project):
    """The example in the manual."""
    for name in ("law.c", "in_c.toml"):
        project.write(name, files_in("reference/c-tasks.md")[name])
    return project.folder / "in_c.toml"


@pytest.fixture
def in_c(project, as_source):
    """That example as a shared library."""
    project.edit("in_c.toml", "law.c:", "liblaw.so:")
    icd(str(project.folder / "in_c.toml"), project.folder / "icd")
    built = build(project)
    assert built.returncode == 0, built.stderr
    return project.folder / "in_c.toml"


@pytest.mark.extended
@needs()
def test_the_c_law_gives_its_twins_digest_and_an_edit_is_noticed(project, as_source, tmp_path):
    changes = {"initial.axis": [1, 2, 2], "sensors.ideal": False}
    twin = bcvm.run(project.scenario, changes)
    flown = bcvm.run(as_source, changes, mode="lockstep", out=tmp_path / "run")
    assert flown.digest == twin.digest
    assert bcvm.replay(tmp_path / "run", {"target.processor": "cortex-m7"})

    project.edit("law.c", "* gains->rate_nms", "* gains->rate_nms * 2")
    replayed = bcvm.replay(tmp_path / "run")
    assert not replayed and "other flight code" in replayed.notes[0]


def test_a_shared_library_flies_and_replays_and_a_rebuild_is_noticed(project, in_c, tmp_path):
    assert bcvm.run(in_c, mode="lockstep", out=tmp_path / "run").passed
    assert bcvm.replay(tmp_path / "run")

    project.edit("law.c", "* gains->rate_nms", "* gains->rate_nms * 2")
    build(project)
    replayed = bcvm.replay(tmp_path / "run")
    assert not replayed and "other flight code" in replayed.notes[0]


@pytest.mark.parametrize("mode", ["fused", "lockstep", "realtime"])
def test_a_segmentation_fault_ends_the_run_by_name(project, in_c, mode):
    project.edit(
        "law.c", "    if (!(", "    *(volatile int *)(intptr_t)status->steering = 1;\n if (!("
    )
    assert build(project).returncode == 0
    with pytest.raises(bcvm.RigError, match="killed by SIGSEGV in task 'steer'"):
        bcvm.run(in_c, mode=mode)


def test_a_task_that_is_not_ours_is_never_run_twice_in_a_cycle(in_c):
    computer = Rig(load(in_c)).computer
    rows = zip(computer.schedule, computer.rows, strict=True)
    once = [slot.name for slot, row in rows if not computer.arena.starting(row, Row).variable_words]
    assert once == ["steer"]


def test_the_header_makes_gcc_check_the_arguments(project, in_c):
    project.edit("law.c", "const bcvm_gains *gains,", "const bcvm_gains *gains, int more,")
    assert "conflicting types" in build(project).stderr


def test_a_library_built_for_other_records_is_refused(project, in_c):
    project.edit("law.py", "    rate_nms: float", "    spare: float = 0.0\n    rate_nms: float")
    with pytest.raises(bcvm.InputError, match="built for other records"):
        bcvm.run(in_c)


@pytest.mark.parametrize(
    ("library", "words"),
    [
        ("absent.so:point", "there is no such library"),
        ("law.py:point", "does not load: invalid ELF header"),
        ("liblaw.so:pont", "has no function 'pont'"),
    ],
)
def test_a_wrong_library_is_refused(project, in_c, library, words):
    with pytest.raises(bcvm.InputError, match=words):
        bcvm.run(in_c, {"tasks.steer.library": f"{project.folder}/{library}"})
