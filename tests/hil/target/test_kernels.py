"""The loops that a Cortex-M has in assembly do what the executive's own do, at every length."""

import functools
import io

import numpy as np
import pytest

from bcvm.fsw.bus.frame import checksum_of
from bcvm.hil.rig.rig import Rig
from bcvm.hil.scenario.load import load
from bcvm.hil.target import tools
from bcvm.hil.target.call_graph import CallGraph
from bcvm.hil.target.emulator import _engine
from bcvm.hil.target.image import linked_program
from bcvm.hil.target.processors import PROCESSORS
from bcvm.hil.target.runtime import runtime_objects
from tests.targets import ON_A_TARGET, counts_of, fly_on

pytestmark = ON_A_TARGET
M7 = PROCESSORS["cortex-m7"]
RETURN_AT, STACK_TOP, A_AT, B_AT = 0x100, 0x8000, 0x100000, 0x200000
LENGTHS = [*range(100), 397, 1000]


@functools.cache
def loaded():
    from elftools.elf.elffile import ELFFile

    script = "ENTRY(bcvm_checksum) SECTIONS { . = 0x10000; .text : { *(.text*) } }"
    elf = ELFFile(io.BytesIO(tools.link(M7, runtime_objects(M7), ["-static"], script)))
    engine = _engine(M7)[0]
    engine.mem_map(0, 0x300000)
    for segment in elf.iter_segments("PT_LOAD"):
        engine.mem_write(segment["p_vaddr"], segment.data())
    symbols = elf.get_section_by_name(".symtab").iter_symbols()
    return engine, {symbol.name: symbol["st_value"] for symbol in symbols}


def call(name, *arguments, a=None, b=None):
    """Returns r1:r0. The registers that a caller relies on must come back."""
    from unicorn import arm_const as arm

    engine, addresses = loaded()
    for at, words in ((A_AT, a), (B_AT, b)):
        if words is not None:
            engine.mem_write(at, words.tobytes())
    kept = {getattr(arm, f"UC_ARM_REG_R{n}"): 0x1111 * n for n in range(4, 12)}
    kept |= {arm.UC_ARM_REG_SP: STACK_TOP, arm.UC_ARM_REG_D8: 8}
    given = {arm.UC_ARM_REG_R0 + n: argument for n, argument in enumerate(arguments)}
    for register, value in (kept | given | {arm.UC_ARM_REG_LR: RETURN_AT | 1}).items():
        engine.reg_write(register, value)
    engine.emu_start(addresses[name], RETURN_AT)
    assert {register: engine.reg_read(register) for register in kept} == kept
    return engine.reg_read(arm.UC_ARM_REG_R1) << 32 | engine.reg_read(arm.UC_ARM_REG_R0)


def drawn(count):
    """Zeros, all ones and signalling NaNs among them, for the carries and for the unit's loads."""
    r = np.random.default_rng(count)
    edges = r.choice([0, -1, 2**32 - 1, -(2**63), 0x7FF0000000000001], count)
    return np.where(r.random(count) < 0.3, edges, r.integers(-(2**63), 2**63, count))


def test_the_checksum_is_the_frames():
    for count in LENGTHS[1:]:
        words = drawn(count + 1)
        assert call("bcvm_checksum", A_AT, count, a=words) == checksum_of(words[:count]) % 2**64


def differ(a, b, count):
    return call("bcvm_distance", A_AT, B_AT, count, a=a, b=b) % 2**32 != 0


def test_a_comparison_sees_each_of_its_words_and_no_other():
    for count in LENGTHS:
        words = drawn(count + 1)
        for half in range(2 * count + 2) if count in (1, 4, 5, 49, 99) else (-3, -2, 0):
            other = words.copy()
            other.view(np.uint32)[half % (2 * count + 2)] ^= 1 << half % 32
            assert differ(words, other, count) == (half % (2 * count + 2) < 2 * count)


def test_no_difference_makes_up_for_another():
    words = np.full(90, 0x1010101010101010)
    for second in range(1, 8 * len(words), 7):
        other = words.copy()
        other.view(np.uint8)[[0, second]] = 0x11, 0x0F
        assert differ(words, other, len(words))


def test_a_copy_takes_every_bit_of_its_words_and_no_more():
    for count in LENGTHS:
        words = drawn(count + 1)
        call("bcvm_copy_words", A_AT, B_AT, count, a=~words, b=words)
        copied = np.frombuffer(loaded()[0].mem_read(A_AT, words.nbytes), np.int64)
        assert copied.tolist() == [*words[:-1], ~words[-1]]


def test_the_m7_drops_a_double_s_fraction_as_python_does():
    r = np.random.default_rng(0)
    edges = [0.0, 0.9, 2**31, 2**32 - 0.5, 2**32, 2**63 - 1024]
    sizes = np.concatenate([edges, 2 ** r.uniform(-2, 63, 500)])
    for x in np.concatenate([sizes, -sizes]):
        high, low = divmod(int(x.view(np.uint64)), 2**32)
        assert call("__aeabi_d2lz", low, high) == int(x) % 2**64


@pytest.mark.parametrize("processor", ["cortex-m7", "cortex-m4"])
def test_the_library_calls_them(processor):
    rig = Rig(load("lander", {"target.processor": processor}), keep_rows=False)
    rig.compile()
    graph = CallGraph(linked_program(rig.target.plan), "arm")
    reached = {function.name for function in graph.reached_from(graph.named("flight_step"))}
    assert reached >= {"bcvm_checksum", "bcvm_distance", "bcvm_copy_words"}


def test_each_row_of_a_long_table_of_monitors_is_compiled_to_its_own_check():
    """A row that is read from the table as it runs takes about a hundred instructions."""
    row = {"signal": "spread.a_rad_s", "check": "range", "max": 1e9}
    rows = {f"fdir.monitors.m{n}": row for n in range(15)}
    flight = fly_on("cortex-m7", "lander", rows | {"duration_s": 0.2})
    monitors = len(flight.simulation.rig.scenario.settings.fdir.monitors)
    assert counts_of(flight)["tasks"]["run_monitors"]["worst_instructions"] < 50 * monitors
