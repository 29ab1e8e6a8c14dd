"""Also the canary for the private parts of numba that the compiler uses."""

import ctypes
import math
import random
import subprocess
import sys
import textwrap
from pathlib import Path
from typing import Annotated

import numba
import numpy as np
import pytest

from bcvm._errors import InputError
from bcvm.fsw.core.machine import address_of, fold_multiply, words_of, wrapping_add
from bcvm.fsw.core.noise import Stream, normal
from bcvm.fsw.core.record import Floats, Shape, State
from bcvm.fsw.core.task import RAISED, task
from bcvm.fsw.core.vector import Vec3, cross
from bcvm.hil.toolchain.build import build, unit_of
from bcvm.hil.toolchain.cache import cache_folder, read_object, write_object
from bcvm.hil.toolchain.loader import CallTable, load


class Scratch(State):
    count: int
    value: float
    vector: Vec3
    stream: Stream
    array: Annotated[Floats, Shape(4)]
    guard: float


def call(function, record):
    unit = unit_of(function, (type(record),))
    build([unit])
    table = CallTable(1)
    table.append(load(unit.key), [address_of(words_of(record))])
    return table.call(0)


@numba.njit
def compiled_allocator(count):
    return np.ones(count).sum()


def plain_allocator(count):
    return np.ones(count)[0]


def countdown(count):
    return 0 if count < 1 else 1 + countdown(count - 1)


malloc = ctypes.CDLL(None).malloc
malloc.argtypes, malloc.restype = [ctypes.c_size_t], ctypes.c_size_t


@task
def allocates(scratch: Scratch):
    scratch.value = np.zeros(scratch.count).sum()


@task
def allocates_in_helper(scratch: Scratch):
    scratch.value = plain_allocator(scratch.count)


@task
def allocates_in_compiled_helper(scratch: Scratch):
    scratch.value = compiled_allocator(scratch.count)


@task
def numpy_random(scratch: Scratch):
    scratch.value = np.random.normal()


@task
def python_random(scratch: Scratch):
    scratch.value = random.random()


@task
def recurses(scratch: Scratch):
    scratch.count = countdown(scratch.count)


@task
def calls_c(scratch: Scratch):
    scratch.count = malloc(8)


@task
def misspells(scratch: Scratch):
    scratch.valeu = 1.0


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (allocates, "allocates memory"),
        (allocates_in_helper, "allocates memory"),
        (allocates_in_compiled_helper, "allocates memory"),
        (numpy_random, "hidden random state"),
        (python_random, "hidden random state"),
        (recurses, "is recursive"),
        (calls_c, "outside its records"),
        (misspells, "valeu"),
    ],
)
def test_a_task_that_breaks_the_rules_is_refused_by_name(function, reason):
    with pytest.raises(InputError, match=f"test_native.py:\\d+: task '{function.__name__}'") as e:
        call(function, Scratch())
    assert reason in str(e.value)
    assert "\n" not in str(e.value)


@task
def mixed(scratch: Scratch):
    scratch.vector = cross(scratch.vector, (0.0, 0.0, 1.0))
    scratch.array[scratch.count] = normal(scratch.stream)
    scratch.count = fold_multiply(wrapping_add(2**63 - 1, scratch.count), -12345)
    scratch.guard = 1.0 if math.isnan(scratch.value) else 2.0


def test_compiled_code_gives_the_bits_that_plain_python_gives():
    compiled, plain = (Scratch(count=2, value=math.nan, vector=(1, 2, 3)) for _ in range(2))
    assert call(mixed, compiled) == 0
    mixed(plain)
    assert compiled.vector == (2.0, -1.0, 0.0)
    assert compiled.guard == 1.0
    assert words_of(compiled).tolist() == words_of(plain).tolist()


@pytest.mark.parametrize("index", [4, -5, 2**40])
def test_an_index_outside_its_array_stops_the_task_and_writes_nothing(index):
    scratch = Scratch(count=index)
    assert call(mixed, scratch) == RAISED
    assert scratch.guard == 0.0
    assert not scratch.array.any()


def test_a_damaged_cache_file_is_not_loaded():
    write_object("damaged", b"code")
    assert read_object("damaged") == b"code"
    (path,) = cache_folder().glob("damaged.*")
    path.write_bytes(b"x" + path.read_bytes()[1:])
    assert read_object("damaged") is None
    path.unlink()


@pytest.mark.extended
def test_an_edited_helper_recompiles_its_callers_and_nothing_else(tmp_path):
    (tmp_path / "laws.py").write_text(
        textwrap.dedent("""
        import helper
        from bcvm.fsw.core.record import State
        from bcvm.fsw.core.task import task

        class Result(State):
            value: float

        @task
        def uses_helper(result: Result):
            result.value += helper.gain()

        @task
        def stands_alone(result: Result):
            result.value += 100.0
        """)
    )
    script = textwrap.dedent("""
        import sys, laws
        from bcvm.fsw.core.machine import address_of, words_of
        from bcvm.hil.toolchain.build import build, unit_of
        from bcvm.hil.toolchain.loader import CallTable, load
        units = [unit_of(f, (laws.Result,)) for f in (laws.uses_helper, laws.stands_alone)]
        totals, result, table = [], laws.Result(), CallTable(2)
        build(units, lambda done, total: totals.append(total))
        for index, unit in enumerate(units):
            table.append(load(unit.key), [address_of(words_of(result))])
            table.call(index)
        print(result.value, max(totals, default=0), "numba" in sys.modules)
    """)
    root = str(Path(__file__).parents[3])
    environment = {"BCVM_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": root}

    def run_with(gain):
        (tmp_path / "helper.py").write_text(f"GAIN = {gain}\ndef gain():\n    return GAIN\n")
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert run_with(1.0) == ["101.0", "2", "False"]
    assert run_with(2.0) == ["102.0", "1", "False"]
    assert run_with(2.0) == ["102.0", "0", "False"]


SCATTERED = """
import mmap
from bcvm.hil.rig.listing import listing_of
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.simulation import Simulation
from bcvm.hil.scenario.load import load
from bcvm.hil.toolchain import loader

(rig := Rig(load("lander"))).compile()
kept = []
for calls in listing_of(rig.processes["fused"]).values():
    for key, _ in calls:
        loader.load(key)
        sizes = [4096] * 8 + [2**16] * 4 + [3 * 2**30]  # the small ones fill the gaps near its code
        kept += [mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE, prot=0) for size in sizes]
print(Simulation(rig).run().passed)
"""


def test_code_loads_and_flies_in_a_process_that_maps_gigabytes_between_its_functions():
    flown = subprocess.run([sys.executable, "-c", SCATTERED], capture_output=True, text=True)
    assert flown.stdout == "True\n", flown.stderr
