"""Each instruction means to the analysis what it does in Unicorn, on numbers and on unknowns."""

import collections
import random
import re

import pytest

from bcvm.hil.bound.flags import Flags
from bcvm.hil.bound.program import INSTRUCTION_SETS
from bcvm.hil.bound.solver import Solver
from bcvm.hil.bound.state import Kind, State, Transfer
from bcvm.hil.bound.terms import UNKNOWN, Algebra
from bcvm.hil.rig.listing import compile_plan
from bcvm.hil.rig.rig import Rig
from bcvm.hil.scenario.load import load
from bcvm.hil.target.call_graph import CallGraph
from bcvm.hil.target.emulator import PAGE_BYTES, _engine
from bcvm.hil.target.image import CODE_AT, linked_program
from bcvm.hil.target.processors import PROCESSORS
from tests.targets import INPUTS, ON_A_TARGET
from tests.targets import PROCESSORS as TESTED

pytestmark = ON_A_TARGET
RAM_AT, RAM_BYTES = 0x20000000, 2**16
NAMES = ("negative", "zero", "carry", "overflow")
FLAG_BITS = {"arm": (31, 30, 29, 28), "sparc": (23, 22, 20, 21), "riscv": ()}


class Unknowable(Exception):
    pass


def worked_out(value, given, bits):
    """By the definitions of SMT-LIB. Every term on the way must lie in its own range."""
    if isinstance(value, int) or value in given:
        return given.get(value, value)
    if value.operator == UNKNOWN:
        raise Unknowable
    a, b, c, *_ = [worked_out(operand, given, bits) for operand in value.operands] + [0, 0]

    def signed(number):
        return number - (number >> bits - 1 << bits)

    result = {
        **{"bvadd": a + b, "bvsub": a - b, "bvmul": a * b, "upper": a * b >> bits},
        **{"bvand": a & b, "bvor": a | b, "bvxor": a ^ b, "bvudiv": a // (b or 1)},
        **{"bvshl": a << min(b, bits), "bvlshr": a >> b, "bvashr": signed(a) >> b},
        **{"=": a == b, "bvult": a < b, "bvslt": signed(a) < signed(b)},
        **{"choose": b if a else c, "zeros": bits - a.bit_length()},
    }[value.operator] % 2**bits
    assert value.low <= result <= value.high, value.operator
    given[value] = result
    return result


class Bench:
    """Unicorn, and a stand-in for the analysis's memory that reads Unicorn's."""

    def __init__(self, processor, code):
        from unicorn import arm_const as arm
        from unicorn import riscv_const as riscv
        from unicorn import sparc_const as sparc

        self.family, self.order = processor.family, "big" if processor.big_endian else "little"
        self.engine, self.given, self.stored = _engine(processor)[0], {}, []
        self.engine.mem_map(CODE_AT, 2**19, 5)
        self.engine.mem_write(CODE_AT, code)
        self.engine.mem_map(RAM_AT, RAM_BYTES, 3)
        self.engine.mem_write(RAM_AT, random.Random(0).randbytes(RAM_BYTES))
        self.engine.ctl_set_tlb_mode(0)
        module, prefix, names, self.status = {
            "arm": (arm, "ARM", [f"R{n}" for n in range(15)], arm.UC_ARM_REG_APSR_NZCV),
            "riscv": (riscv, "RISCV", [f"X{n}" for n in range(32)], None),
            "sparc": (
                sparc,
                "SPARC",
                [f"{b}{n}" for b in "GOLI" for n in range(8)],
                sparc.UC_SPARC_REG_PSR,
            ),
        }[self.family]
        self.numbers = [getattr(module, f"UC_{prefix}_REG_{name}") for name in names]
        self.pc = getattr(module, f"UC_{prefix}_REG_PC")
        self.m = Algebra(INSTRUCTION_SETS[self.family].bits)

    def value(self, term):
        return worked_out(term, self.given, self.m.bits)

    def load(self, state, address, size, signed=False):
        stored = self.engine.mem_read(self.value(address), size)
        return int.from_bytes(stored, self.order, signed=signed) & self.m.mask

    def store(self, state, address, size, value):
        self.stored.append((address, size, value, state.guard))

    def start(self, rng, as_unknowns, are_addresses):
        """Half of the unknowns have a narrow range, so that the rules for ranges are tried too."""
        m, self.given, self.stored = self.m, {}, []
        edges = [0, 1, 2, 31, 32, 33, 255, 256, m.mask, m.sign, m.sign - 1, 2**31, 2**32 - 1]
        pool = [*rng.choices(edges, k=3), rng.getrandbits(m.bits), rng.getrandbits(20)]
        pool = [RAM_AT + 2**15 + 8 * rng.randrange(9), 8] if are_addresses else pool

        def held(number, high=m.mask):
            if not as_unknowns or rng.random() < 0.25:
                return number
            self.given[term := m.unknown(high=high)] = number
            if high > 1 and rng.random() < 0.5:
                term.low, term.high = max(number - rng.getrandbits(6), 0), min(number + 9, high)
            return term

        numbers = [
            rng.choice(pool) * (n > 0 or self.family == "arm") for n in range(len(self.numbers))
        ]
        bits = [rng.getrandbits(1) for _ in NAMES]
        if self.status:
            others = 1 << 12 | 1 << 7 if self.family == "sparc" else 0
            word = sum(bit << at for bit, at in zip(bits, FLAG_BITS[self.family], strict=True))
            self.engine.reg_write(
                self.status, word | others
            )  # first, since it moves SPARC's window
        for register, number in zip(self.numbers, numbers, strict=True):
            self.engine.reg_write(register, number)
        flags = {name: held(bit, 1) for name, bit in zip(NAMES, bits, strict=True)}
        flags["less"] = m.xor(flags["negative"], flags["overflow"])
        registers = [
            number if n == 0 and not number else held(number) for n, number in enumerate(numbers)
        ]
        return State([*registers, m.unknown()], Flags(flags.get), {}, {})

    def claims(self, state):
        """Each value that the analysis gives, beside Unicorn's."""
        yield from zip(state.registers, map(self.engine.reg_read, self.numbers), strict=False)
        if self.status:
            word = self.engine.reg_read(self.status)
            bits = {
                name: word >> at & 1 for name, at in zip(NAMES, FLAG_BITS[self.family], strict=True)
            }
            bits["less"] = bits["negative"] ^ bits["overflow"]
            yield from ((state.flags[name], bit) for name, bit in bits.items())
        for address, size, value, guard in self.stored:
            if value is not None and (guard is None or self.value(guard.condition)):
                found = self.engine.mem_read(self.value(address), size)
                yield self.m.extend(value, 8 * size, False), int.from_bytes(found, self.order)


def shape_of(family, it):
    if family == "sparc":
        word = int(it.text, 16)
        return word & (
            0xFFC00000
            if word >> 30 == 0 and word >> 22 & 7 != 4
            else 0xC1F82000
            if word >> 31
            else 0xC0000000
        )
    name, _, operands = it.text.partition(" ")
    return (
        name,
        it.size,
        re.sub(r"(-?0x[0-9a-f]+|-?\d+|\b[rdsfat]+\d+|sb|sl|fp|ip|lr|ra)(, \1)*", "", operands)[:20],
    )


def samples(graph, instruction_set, family, each):
    """Some of each shape of instruction. One that an IT block governs comes with all of it."""
    seen = collections.Counter()
    for function in graph.functions:
        pairs = list(
            zip(function.instructions, instruction_set.meanings(function.instructions), strict=True)
        )
        while pairs:
            name = pairs[0][0].text.partition(" ")[0]
            length = len(name) if re.fullmatch("it[te]*", name) else 1
            group, pairs = pairs[:length], pairs[length:]
            seen[shape := tuple(shape_of(family, it) for it, _ in group)] += 1
            if seen[shape] <= each:
                yield [(it, meaning()) for it, meaning in group]


def compare(bench, group, state, solver):
    """How many values were compared."""
    from unicorn import UcError

    (first, _), (last, meaning) = group[0], group[-1]
    claims, end = [], last.address + last.size
    if not end % PAGE_BYTES:  # Unicorn runs on past an exit at the start of a page
        return 0
    try:
        for _, effect in group:
            if not isinstance(effect, Transfer):
                effect(state)
        if isinstance(meaning, Transfer):
            if meaning.kind is not Kind.JUMP or not meaning.condition or meaning.has_delay_slot:
                return 0
            holds = meaning.condition(state)
            end = meaning.target if bench.value(holds) else end
        stops = {last.address + last.size, getattr(meaning, "target", end)}
        bench.engine.ctl_exits_enabled(True)
        bench.engine.ctl_set_exits(sorted(stops))
        bench.engine.ctl_remove_cache(first.address, last.address + last.size)
        bench.engine.emu_start(first.address | (bench.family == "arm"), 0, count=len(group) + 1)
        claims = [(end, bench.engine.reg_read(bench.pc)), *bench.claims(state)]
    except (UcError, Unknowable):
        return 0
    known = []
    for claim, found in claims:
        try:
            assert bench.value(claim) == found, [it.text for it, _ in group]
            known.append((claim, found))
        except Unknowable:
            pass
    m = bench.m
    if solver and (
        made := [pair for pair in known if getattr(pair[0], "operator", UNKNOWN) != UNKNOWN]
    ):
        inputs = [m.equal(term, n) for term, n in bench.given.items() if term.operator == UNKNOWN]
        assert solver.may_hold([*inputs, *(m.equal(*pair) for pair in made)], None), last.text
    return len(known)


def check(scenario, name, each=1, tries=4):
    processor, rng = PROCESSORS[name], random.Random(1)
    plan = Rig(load(scenario, {"target.processor": name})).target.plan
    bench = Bench(processor, compile_plan(plan).code.tobytes())
    instruction_set = INSTRUCTION_SETS[processor.family](bench.m, bench)
    graph, solver = CallGraph(linked_program(plan), processor.family), Solver(bench.m)
    compared = {}
    for group in samples(graph, instruction_set, processor.family, each):
        moves = any(it.kind.startswith(("load", "store", "multiple")) for it, _ in group)
        counts = (
            compare(bench, group, bench.start(rng, n % 2, moves), solver if n == 1 else None)
            for n in range(tries * (1 + moves))
        )
        compared[group[-1][0].address] = sum(counts)
    return sum(map(bool, compared.values())), len(compared)


@pytest.mark.parametrize("processor", TESTED)
def test_each_shape_of_instruction_agrees_with_unicorn(processor):
    compared, shapes = check(INPUTS.with_name("bound") / "scenario.toml", processor)
    assert compared > 0.6 * shapes > 30


def test_an_address_chosen_by_two_opposite_moves_is_known_to_be_one_of_the_two():
    """Or else each store through it would ask the solver where it goes."""
    m = Algebra(32)
    truth, old = m.unknown(high=1), m.unknown()
    chosen = m.choose(m.not_(truth), m.choose(truth, old, 800), 1600)
    assert (chosen.low, chosen.high) == (800, 1600)
    assert [worked_out(chosen, {truth: holds}, 32) for holds in (0, 1)] == [800, 1600]
