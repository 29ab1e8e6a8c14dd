"""What flies is the code on disk: the cache key sees every edit that a task can reach."""

import errno
import fcntl
import itertools
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import bcvm
from bcvm.hil.toolchain.cache import claim
from bcvm.hil.toolchain.form_cache import source_forms
from bcvm.hil.toolchain.reach import Reach
from bcvm.hil.toolchain.source_form import source_form
from bcvm.hil.toolchain.sources import import_source
from tests import command

INPUTS = Path(__file__).parents[2] / "inputs" / "own_code"
HEAD = "from bcvm import Message, Out, task\nclass Probe(Message):\n    y: float\n"


def project(folder, law):
    (folder / "law.py").write_text(HEAD + textwrap.dedent(law))
    shutil.copy(INPUTS / "stale" / "scenario.toml", folder)
    return folder / "scenario.toml"


def flown(scenario, signal="probe.y"):
    flight = bcvm.Flight(scenario)
    flight.step(3)
    return flight[signal]


DATACLASS = "import dataclasses\n@dataclasses.dataclass(frozen=True, slots=True)\nclass C:\n"
ROUTES = {
    "an argument": ("", "weigh(earth)"),
    "a default": ("def f(planet=earth):\n    return weigh(planet)", "f()"),
    "a tuple": ("PLANETS = (earth,)", "weigh(PLANETS[0])"),
    "a return value": ("def home():\n    return earth", "home().G"),
    "either of two": ("import math", "(earth if probe.y else math).G"),
    "the other of two": ("import math", "(math if probe.y else earth).G"),
    "getattr": ("", "getattr(earth, 'G')"),
    "a closure": ("def make(p):\n    return lambda: p.G\nf = make(earth)", "f()"),
    "a keyword default": ("def f(*, g=earth.G):\n    return g", "f()"),
    "a library's module": ("import this_math\nthis_math.math.g_ = earth.G", "this_math.math.g_"),
    "an enumeration": ("import enum\nclass E(enum.Enum):\n    G = earth.G\nM = E.G", "M.value"),
    "a named tuple's default": (
        "import collections\nP = collections.namedtuple('P', 'g', defaults=[earth.G])",
        "P().g",
    ),
    "a wrapped name": (
        "import functools, math\n@functools.wraps(math.sin)\ndef f():\n    return earth.G",
        "f()",
    ),
    "a dataclass": (f"{DATACLASS}    g: float\nD = C(earth.G)", "D.g"),
    "a dataclass's default": (f"{DATACLASS}    g: float = earth.G", "C().g"),
    "a property": (f"{DATACLASS}    @property\n    def g(self):\n        return earth.G", "C().g"),
    "a method of a base": (
        "class B:\n    def g(self):\n        return earth.G\nclass C(B):\n    pass\nD = [C()]",
        "D[0].g()",
    ),
    "an object that is called": ("class C:\n    __call__ = lambda _: earth.G\nD = C()", "D()"),
    "a bound method": ("class C:\n    k = earth.G\n    g = lambda s: s.k\nf = C().g", "f()"),
    "a class as a namespace": ("class C:\n    class D:\n        g = earth.G", "C.D.g"),
    "a namespace in a dictionary": (
        "import types\nD = types.MappingProxyType({1: types.SimpleNamespace(g=earth.G)})",
        "D[1].g",
    ),
    "an object's __getattr__": (
        "class C:\n    def __getattr__(self, name):\n        return {'g': earth.G}[name]\nD = C()",
        "D.g",
    ),
    "a member's attribute": (
        "import enum\nclass E(enum.Enum):\n    A = 1\nE.A.g = earth.G",
        "E(1).g",
    ),
    "a named column": ("import numpy\nD = numpy.array([(earth.G,)], [('g', float)])", "D['g'][0]"),
    "a partial": ("import functools\nf = functools.partial(abs, earth.G)", "f()"),
    "a ufunc": (
        "import numba\n@numba.vectorize\ndef f(x):\n    return earth.G",
        "f(1)",
    ),
}


@pytest.mark.parametrize("route", ROUTES)
def test_an_edit_changes_both_digests_by_whatever_route_it_is_reached(tmp_path, route):
    prelude, expression = ROUTES[route]
    law = f"import earth\ndef weigh(planet):\n    return planet.G\n{prelude}\n"
    project(tmp_path, f"{law}@task\ndef t(probe: Out[Probe]):\n    probe.y = {expression}\n")
    (tmp_path / "this_math.py").write_text("import cmath as math")

    def digests(text):
        (tmp_path / "earth.py").write_text(text)
        reach = Reach(import_source(str(tmp_path / "law.py")).t)
        return reach.digest, reach.source_digest

    first = digests("G = 9.81")
    assert not set(first) & set(digests("G = 3.71"))
    assert digests("G = 9.81\nUNUSED = 1") == first


def test_an_edit_to_an_enum_that_only_a_field_names_changes_the_digest(tmp_path):
    law = """
        import enum
        class Gear(enum.{base}):
            {members}
            def drag(self):
                return {drag}
        class Status(Message):
            gear: Gear
        @task
        def t(status: Out[Status], probe: Out[Probe]):
            probe.y = status.gear.drag()
    """
    digests = set()
    for base, members, drag in itertools.product(("Enum", "IntEnum"), ("UP = 0", "UP = 1"), (1, 2)):
        project(tmp_path, law.format(base=base, members=members, drag=drag))
        digests.add(Reach(import_source(str(tmp_path / "law.py")).t).digest)
    assert len(digests) == 8


@pytest.mark.extended
def test_a_module_handed_to_a_helper_flies_as_edited(tmp_path):
    shutil.copytree(INPUTS / "stale", tmp_path, dirs_exist_ok=True)
    assert flown(tmp_path / "scenario.toml") == 9.81
    (tmp_path / "earth.py").write_text("G_M_S2 = 3.71\n")
    assert flown(tmp_path / "scenario.toml") == 3.71


def test_a_strided_table_and_an_unused_global_of_a_fields_name_fly():
    assert flown(INPUTS / "table" / "scenario.toml") == 20.0
    angle_deg = flown(INPUTS / "same_name" / "scenario.toml", "probe.angle_deg")
    assert angle_deg == pytest.approx(-0.09)  # the parabola t² − t


@pytest.mark.extended
@pytest.mark.parametrize("mark", ["task", "task(arrays=True)"])
def test_large_constants_and_helpers_that_numba_ran_on_import_fly(tmp_path, mark):
    law = """
        import numba, numpy as np
        TABLE = np.arange(250_000.0)

        @numba.njit(cache=True, fastmath=True)
        def half(x):
            return x / 2

        @numba.njit("int64(float64)")
        def whole(x):
            return x

        @numba.vectorize
        def twice(x):
            return 2 * x

        ONE = half(2.0)

        @{mark}
        def t(probe: Out[Probe]):
            probe.y = half(TABLE[249_998 + int(probe.y < 0)]) + ONE + twice(whole(3.9))
    """
    assert flown(project(tmp_path, law.format(mark=mark))) == 124_999 + 1 + 6


def test_a_helper_decorated_by_numba_is_bounds_checked_whatever_its_configuration(tmp_path):
    shutil.copytree(INPUTS / "njit", tmp_path, dirs_exist_ok=True)
    (tmp_path / ".numba_config.yaml").write_text("boundscheck: 0\ndisable_jit: 1\n")
    arguments = ("run", "scenario.toml", "--mode", "fused", "--no-report")
    done = command.bcvm(*arguments, cwd=tmp_path, env={"NUMBA_BOUNDSCHECK": "0"})
    assert done.returncode == 3
    assert "in task 't', at cycle 2" in " ".join((done.stdout + done.stderr).split())


def test_code_that_reaches_a_task_through_an_overload_is_refused(tmp_path):
    law = """
        import statistics
        from numba.extending import overload

        @overload(statistics.fmean)
        def my_mean(x):
            return lambda x: 9.81

        @task
        def t(probe: Out[Probe]):
            probe.y = statistics.fmean((1.0, 2.0))
    """
    with pytest.raises(bcvm.InputError, match="reaches 'my_mean' through an extension"):
        flown(project(tmp_path, law))


def test_the_source_digest_ignores_comments_layout_and_the_files_name(tmp_path):
    body = "@task\ndef t(probe: Out[Probe]):\n"
    laws = {"a": "    probe.y = 2.0\n", "b": '    "Why."\n\n    probe.y = (2.0)  # so\n'}
    laws["c"] = "    probe.y = 2\n"
    for name, law in laws.items():
        (tmp_path / f"{name}.py").write_text(HEAD + body + law)
    a, b, c = (Reach(import_source(str(tmp_path / f"{n}.py")).t).source_digest for n in laws)
    assert a == b != c


def test_the_source_form_is_the_same_on_every_python_here():
    others = {shutil.which(f"python3.{minor}") for minor in range(11, 16)} - {None}
    others |= set(Path(sys.base_prefix).parent.glob("3.1[1-9]*/bin/python"))
    root = Path(bcvm.__file__).parent
    script = (
        "import runpy, sys; form = runpy.run_path(sys.argv[1]); text = open(sys.argv[2]).read();"
        "print(sys.version_info[1], *map(form['_form'], form['_definitions'](text).values()))"
    )
    files = (root / "hil/toolchain/source_form.py", root / "fsw/core/quaternion.py")
    runs = (subprocess.run([p, "-c", script, *files], capture_output=True) for p in others)
    forms = dict(run.stdout.split(b" ", 1) for run in runs if not run.returncode)
    if len(forms) < 2:
        pytest.skip("needs a second version of Python")
    assert len(set(forms.values())) == 1


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_the_cache_works_on_a_file_system_without_locks(monkeypatch, number):
    def refuse(file, operation):
        raise OSError(number, "no locks")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with claim("lockless", wait=False) as is_ours:
        assert is_ours


def test_a_function_that_another_process_compiles_is_left_to_it():
    with claim("taken", wait=False) as first, claim("taken", wait=False) as second:
        assert (first, second) == (True, False)


def test_a_cached_form_is_that_of_the_source_as_it_now_is():
    """Python folds both products to one bytecode, so only their source tells them apart."""
    for product in ("2.0 * 3.0", "3.0 * 2.0", "2.0 * 3.0"):
        lines = ["def f():\n", f"    return {product}\n"]
        code = compile("".join(lines), "law.py", "exec").co_consts[0]
        assert source_forms([(code, lines)]) == ascii([source_form(code, lines)]).encode()
