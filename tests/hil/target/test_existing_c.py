"""C and C++ in several files fly as they are, with their statics in flight memory."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import bcvm
from bcvm._errors import InputError, RigError
from bcvm.hil.board.package import lowest_clock
from bcvm.hil.icd.documents import header_of
from bcvm.hil.rig.fingerprint import code_fingerprints
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.simulation import Simulation
from bcvm.hil.scenario.load import load
from bcvm.hil.target.tools import SPARC_LINKER
from tests.flying import fly
from tests.targets import INPUTS, ON_A_TARGET, fly_on, needs

pytestmark = ON_A_TARGET
EXISTING = INPUTS / "existing" / "scenario.toml"
GENERATED = Path(__file__).parents[3] / "examples" / "generated_code" / "scenario.toml"
NARROW = ["cortex-m4", pytest.param("leon3", marks=needs(SPARC_LINKER))]
HEAD = '#include "bcvm.h"\n'
STEP = "void step(const bcvm_cycle *cycle, bcvm_result *out)"


def fault(kind, start_s, **keys):
    return {"kind": kind, "target": "computer", "start_s": start_s, **keys}


def values(flight):
    return flight.columns("result.*")


def by_hand(calls):
    """The first five outputs of glue.c, in the run of each of these numbers, from 1."""
    n = np.asarray(calls)
    mean = 0.5 * sum(np.maximum(n - back, 0) for back in range(3)) / 3
    shaped = np.choose(n % 3, [2 * n, np.sqrt(n), n])
    status = 3 + 2 * n + 100 * (n % 4) + 1000 * (n % 2)
    return pytest.approx(np.column_stack([n - 1, mean, shaped, status, n / 4]), rel=2e-7)


@pytest.fixture
def project(tmp_path):
    return shutil.copytree(EXISTING.parent, tmp_path / "my [own] project") / EXISTING.name


def alone(folder, text, name="own.c", **keys):
    """A scenario whose task is this text."""
    (folder / name).write_text(text)
    task = {"code": f"{EXISTING.parent}/records.py:run", "library": f"{folder / name}:step", **keys}
    lines = "".join(f"{key} = {value!r}\n" for key, value in task.items())
    opening = EXISTING.read_text().partition("code =")[0]
    (folder / "own.toml").write_text(opening + lines)
    return folder / "own.toml"


def test_several_files_with_headers_defines_and_init_give_the_values_worked_by_hand():
    found = values(fly(EXISTING))
    assert found[:, :5] == by_hand(range(1, 21))
    angles = np.arctan2(np.sin(0.1 * np.arange(20)), np.exp(0.5))
    assert found[:, 5] == pytest.approx(angles, rel=5e-7)


def test_cplusplus_has_its_constructors_virtual_calls_and_standard_headers(tmp_path):
    found = values(fly(alone(tmp_path, EXISTING.with_name("shapes.cpp").read_text(), "own.cpp")))
    n = np.arange(20)
    recent = np.convolve([5, 6, 7, *n], np.ones(3), "valid")[1:]
    expected = [(9 + n) / 2, recent, np.clip(abs(10 - 2 * n), 3, 9), 5 + 0 * n]
    assert found[:, :4].T.tolist() == np.array(expected).tolist()


@pytest.mark.parametrize(("fdir", "calls"), [(False, [*range(1, 11)] * 2), (True, range(1, 21))])
def test_a_cold_restart_starts_the_statics_afresh_and_a_warm_one_keeps_them(fdir, calls):
    flight = fly(EXISTING, {"faults": [fault("reset", 1.0)], "fdir.enabled": fdir})
    assert flight.events("restarted")[0].text.endswith("warm" if fdir else "cold")
    assert values(flight)[:, :5] == by_hand(calls)


def test_pointers_in_statics_follow_the_memory_into_another_simulation():
    first, second = (Simulation(Rig(load(EXISTING))) for _ in range(2))
    first.step(7)
    for ours, theirs in zip(second.state, first.state, strict=True):
        ours[:] = theirs
        theirs[:] = 0
    assert second.run().digest == fly(EXISTING).outcome.digest


@pytest.mark.parametrize(
    ("signal", "bit", "column", "factor"),
    [("window.gain", 31, 1, -1), ("window.gain", 63, 1, -1), ("odd.sum", 63, 4, None)],
)
def test_a_bit_flip_reaches_a_static_by_name(signal, bit, column, factor):
    flip = fault("bit_flip", 1.0, signal=f"statics.{signal}", bit=bit)
    flight, plain = fly(EXISTING, {"faults": [flip]}), values(fly(EXISTING))[10:, column]
    assert values(flight)[10:, column].tolist() == list(factor * plain if factor else plain - 5)
    assert flight.events("bit_flipped")[0].text.endswith(f"of statics.{signal}")


@pytest.mark.parametrize("processor", NARROW)
def test_bit_flips_resets_and_exceptions_act_on_a_32_bit_target_as_on_the_host(processor):
    flips = [fault("bit_flip", 0.1, signal="statics", duration_s=0.1, repeat_s=0.2)]
    changes = {"faults": flips, "fdir.enabled": True, "duration_s": 60}
    host, target = fly(EXISTING, changes), fly_on(processor, EXISTING, changes)
    assert host.events("task_trapped") and host.outcome.status == "completed"
    assert target.outcome.digest == host.outcome.digest
    told = [[(e.cycle, e.text) for e in flight.simulation.events()] for flight in (host, target)]
    assert told[0] == told[1]


def test_a_flip_that_counts_words_keeps_its_word_for_a_lone_file_and_says_what_it_leaves_out():
    def flipped(changes):
        flips = [fault("bit_flip", 0, duration_s=0.1, repeat_s=0.2)]
        flight = fly(INPUTS / "statics.toml", {"faults": flips, "duration_s": 3} | changes)
        return [event.text for event in flight.events("bit_flipped")], flight.outcome.warnings

    in_python = {"tasks.count.library": None, "tasks.peek.library": None}
    (words, warnings), (widened, others) = flipped({}), flipped({"tasks.count.sources": []})
    assert words == flipped(in_python)[0] and "leave out the statics of task 'count'" in warnings[0]
    assert any("statics." in text for text in widened) and warnings[0] not in others


def test_a_background_task_in_c_publishes_at_its_next_release():
    changes = {"tasks.filter.background": True, "tasks.filter.every": 2}
    host = fly(EXISTING, changes)
    assert values(host)[2:, :5] == by_hand(np.repeat(range(1, 10), 2))
    assert fly_on("cortex-m7", EXISTING, changes).outcome.digest == host.outcome.digest


def test_a_background_task_may_not_share_statics():
    with pytest.raises(InputError, match=r"tasks\.peek\.background.*the statics of task 'count'"):
        Rig(load(INPUTS / "statics.toml", {"tasks.peek.background": True}))


def test_an_edit_to_any_header_recompiles_and_a_run_replays_from_its_copy(project, tmp_path):
    before = code_fingerprints(Rig(load(project)))
    assert before == code_fingerprints(Rig(load(EXISTING)))
    bcvm.run(project, mode="fused", out=tmp_path / "run")
    (project.parent / "vendor/include/scale.h").write_text("#define SCALE 4.0f\n")
    assert values(fly(project))[2, 1] == 4.0
    assert code_fingerprints(Rig(load(project)))["flight_code"] != before["flight_code"]
    assert not bcvm.replay(tmp_path / "run")
    shutil.rmtree(project.parent)
    assert bcvm.replay(tmp_path / "run")


def test_a_header_that_a_macro_names_is_watched_too(tmp_path):
    text = f'{HEAD}#define NAMED "gain.h"\n#include NAMED\n{STEP} {{ out->value[0] = GAIN; }}'
    for gain in (2, 3):
        (tmp_path / "gain.h").write_text(f"#define GAIN {gain}\n")
        assert values(fly(alone(tmp_path, text)))[0, 0] == gain


def test_a_file_may_keep_the_shims_that_the_first_release_needed(tmp_path):
    shims = "#include <math.h>\nstatic double y1 = 2;\nstatic float sinf(float x) { return -x; }\n"
    scenario = alone(tmp_path, f"{HEAD}{shims}{STEP} {{ out->value[0] = sinf(y1); }}")
    assert values(fly(scenario))[0, 0] == -2


def test_the_c_librarys_arithmetic_and_what_c_leaves_open_are_the_same_everywhere(tmp_path):
    body = """
        volatile double big = 1e10 * cycle->count; volatile int n = 33; int e; float whole;
        out->value[0] = div(-7, n - 31).rem + 10 * labs(-n) + 1000 * lround(-2.5);
        out->value[1] = frexp(0x1.8p-1060, &e), out->value[1] += e;
        out->value[2] = modff(-3.25f, &whole), out->value[2] += 100 * whole + fdim(1, 3);
        out->value[3] = (int32_t)big, out->value[4] = (uint32_t)-big + (double)(uint8_t)(n * 10.f);
        out->value[5] = (1 << n) + (char)(n + 200) + !isnan(big) - (fpclassify(1e-40f * n) > 0);
        if (n && sizeof n == 1 ? system("true") : 0) n = 0;
        __asm__ volatile("nop");"""
    scenario = alone(tmp_path, f"{HEAD}#include <math.h>\n#include <stdlib.h>\n{STEP} {{{body}}}")
    expected = [-2671, 0.75 - 1059, -300.25, -(2**31), -(10**10) % 2**32 + 330 % 256, 2 - 23]
    for processor in ("host", "cortex-m7"):
        assert values(fly_on(processor, scenario))[1].tolist() == expected


@pytest.mark.parametrize(
    ("statement", "failure"),
    [
        ("assert(n < 3);", "a failed assertion"),
        ("static int kept[3]; kept[n] = 1;", "an index out of range"),
        ("return 12 / (3 - n);", "an integer division by zero"),
        ("static int (*const fs[4])(int) = {abs, abs, abs}; fs[n](1);", "a call through a pointer"),
    ],
)
def test_an_exception_deep_in_c_ends_the_task_at_once_and_names_its_line(
    tmp_path, statement, failure
):
    inner = (
        f"#include <assert.h>\n#include <stdlib.h>\nint inner(int n) {{ {statement} return 1; }}"
    )
    outer = f"{STEP} {{ inner(cycle->count); out->value[0] = cycle->count; }}"
    flight = fly(alone(tmp_path, f"{HEAD}{inner}\n{outer}"))
    (problem,) = flight.outcome.problems
    assert f"in task 'filter', at cycle 3: {failure}" in problem and problem.endswith("own.c:4")
    simulation = flight.simulation
    assert simulation.memory.words(simulation.rig.computer.places["result"]).view(float)[0] == 2


@pytest.mark.parametrize(
    ("text", "keys", "complaint"),
    [
        (f"#include <stdlib.h>\n{STEP} {{\nfree(malloc(8)); }}", {}, r"own\.c:4: calls 'malloc'"),
        (f"#include <time.h>\n{STEP} {{ time(0); }}", {}, r"own\.c:3: uses 'time'.*no operating"),
        (f"int far(void);\n{STEP} {{ far(); }}", {}, r"own\.c:3: calls 'far'.*`sources`"),
        (f"extern int gain;\n{STEP} {{ gain++; }}", {}, r"own\.c:3: uses 'gain'.*`sources`"),
        (f"{STEP} {{\nint n[cycle->count]; }}", {}, r"own\.c:3: has an array of variable length"),
        (
            f'{STEP} {{ __asm__("no such"); }}',
            {},
            r"own\.c:2: this assembly does not suit the host",
        ),
        ("void stop(void) {}", {}, r"own\.c: has no function 'step'.*Did you mean stop"),
        (f"void go(int n) {{}}\n{STEP} {{}}", {"init": "go"}, r"own\.c:2: 'go' may take only"),
        ("#include <lost.h>", {}, r"(?s)own\.c:2.*'lost.h' file not found.*`include`"),
        ("", {"sources": ["lost/*.c"]}, r"own\.toml: tasks\.filter\.sources\[0\]: no C"),
        ("", {"include": ["lost"]}, r"own\.toml: tasks\.filter\.include\[0\]: there is no folder"),
        ("", {"library": "law.so:step", "init": "go"}, r"tasks\.filter\.init: is for a task whose"),
    ],
)
def test_what_cannot_fly_is_refused_in_the_users_own_terms(tmp_path, text, keys, complaint):
    with pytest.raises(InputError, match=complaint) as refusal:
        fly(alone(tmp_path, HEAD + text, **keys))
    assert "cache" not in str(refusal.value)


def test_the_header_can_be_had_before_the_c_compiles_and_is_refused_once_stale(tmp_path):
    header = header_of(Rig(load(scenario := alone(tmp_path, "not yet"))))
    assert header == header_of(Rig(load(scenario, {"tasks.filter.library": "own.so:step"})))
    (tmp_path / "bcvm.h").write_text(header)
    assert values(fly(alone(tmp_path, f"{HEAD}{STEP} {{ out->value[5] = 2; }}")))[0, 5] == 2
    records = EXISTING.with_name("records.py").read_text()
    (tmp_path / "fewer.py").write_text(records.replace("Shape(6)", "Shape(5)"))
    with pytest.raises(InputError, match=r"own\.c: includes a bcvm\.h that was written for other"):
        fly(scenario, {"tasks.filter.code": f"{tmp_path}/fewer.py:run"})


def test_recursion_through_a_pointer_runs_on_the_host_and_raises_on_a_target(tmp_path):
    down = "int (*volatile next)(int);\nint down(int n) { return n ? 2 * next(n - 1) : 1; }"
    scenario = alone(tmp_path, f"{HEAD}{down}\n{STEP} {{ next = down; out->value[0] = down(3); }}")
    assert values(fly(scenario))[0, 0] == 8
    assert fly_on("cortex-m7", scenario).outcome.problems[0].endswith("recursive at own.c:3")


@pytest.mark.parametrize("real", ["double", "float"])
def test_the_generated_controller_has_the_margins_of_its_transfer_function(tmp_path, real):
    control = pytest.importorskip("control")
    folder = shutil.copytree(GENERATED.parent, tmp_path / "example")
    types = folder / "pitch_ert_rtw" / "rtwtypes.h"
    types.write_text(types.read_text().replace("double real_T", f"{real} real_T"))
    assert fly(folder / GENERATED.name).outcome.passed
    direct = {"actuators.elevator.lag_s": 0.0, "bus.command_delay_cycles": 0}
    loop = bcvm.loop(folder / GENERATED.name, "elevator.angle_rad", 10, direct)

    z, step_s = control.tf([1, 0], [1], 0.02), 0.02
    law = 1.2 + step_s / (z - 1) + 0.4 * 20 * (z - 1) / (z - 1 + 20 * step_s)
    around = law * control.c2d(control.tf([8], [1, 1.5, 2]), step_s)
    gain, phase_deg, *_ = control.margin(control.frd(around, np.geomspace(0.1, 150, 2000)))
    assert loop.passed and loop.phase_margin_deg == pytest.approx(phase_deg, abs=0.05)
    assert loop.gain_margin_db == pytest.approx(20 * np.log10(gain), abs=0.05)


@pytest.mark.parametrize(
    ("declared", "used", "complaint"),
    [
        ("double both(double);", "both(1)", r"own\.c:3: calls 'both' with other .*other\.c:1\."),
        ("double both(float, float);", "both(1, 2)", "calls 'both' with other types"),
        ("float both(double, double);", "both(1, 2)", "calls 'both' with other types"),
        ("extern float gains[];", "gains[0]", r"other\.c: gives 'gains' another type .*own\.c"),
        ("double both(); extern double gains[];", "both(1.0, gains[1])", None),
    ],
)
def test_files_must_agree_on_the_types_of_what_they_share(tmp_path, declared, used, complaint):
    other = "double both(double a, double b) { return a + b; }\ndouble gains[2] = {2, 3};"
    (tmp_path / "other.c").write_text(other)
    text = f"{HEAD}{declared}\n{STEP} {{ out->value[0] = {used}; }}"
    scenario = alone(tmp_path, text, sources=["other.c"])
    if complaint is None:
        assert values(fly(scenario))[0, 0] == 4
        return
    with pytest.raises(InputError, match=complaint):
        fly(scenario)


def test_a_library_whose_long_wraps_on_the_target_is_not_built_in_silence(tmp_path):
    text = f"{HEAD}static long ns;\n{STEP} {{ out->value[0] = ns += 1000000000; }}"
    on_a_board = load(alone(tmp_path, text), {"target.processor": "cortex-m7"})
    assert lowest_clock(on_a_board, 2, None)[0] > 0
    with pytest.raises(RigError, match="its self-test would fail"):
        lowest_clock(on_a_board, 4, None)


def test_the_compilers_warnings_are_the_runs_also_from_the_cache_after_a_move(tmp_path):
    body = "{\n    int spare, n = cycle->count;\n    if (n = 3) n++;\n}\n"
    for name in ("first", "moved"):
        (folder := tmp_path / name).mkdir()
        (warning,) = bcvm.run(alone(folder, f"{HEAD}{STEP} {body}")).warnings
        assert warning.startswith(f"{folder}/own.c:4: the C compiler warns: using the result")
    accepted = '#pragma clang diagnostic ignored "-Wparentheses"\n'
    assert not bcvm.run(alone(tmp_path, f"{HEAD}{accepted}{STEP} {body}")).warnings
