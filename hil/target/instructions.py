"""Reads machine code: each instruction's class, the stack that it takes, and whom it calls."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass

from bcvm._errors import RigError

THROUGH_POINTER = -1
_REALIGNING_BYTES = 64  # at most, where code moves the stack pointer to align it

_CLASSES = {
    "arm": {
        "multiple": r"v?(ldm|stm|push|pop)",
        "load_pair": r"ldrd|vldr\S* d",
        "store_pair": r"strd|vstr\S* d",
        "load": r"v?ldr|tb[bh]",
        "store": r"v?str",
        "divide": r"[su]div",
        "multiply": r"mul|ml[as]|usad|[su]m(ul|la|ls|mul|mla|aal)",
        "float_divide": r"vdiv",
        "float_root": r"vsqrt",
        "float_multiply_add": r"vn?ml[as]|vfn?m[as]",
        "float_multiply": r"vn?mul",
        "float_move": r"vmov|vmrs|vmsr|vcvt",
        "float_add": r"v",
    },
    "riscv": {
        "load": r"(c\.)?f?l[bhwd]",
        "store": r"(c\.)?f?s[bhwd](sp)? ",
        "divide": r"div|rem",
        "multiply": r"mul",
        "float_divide": r"fdiv",
        "float_root": r"fsqrt",
        "float_multiply_add": r"fn?m(add|sub)",
        "float_multiply": r"fmul",
        "float_move": r"fmv\.[xdw]\.|fcvt|fclass",
        "float_add": r"f(?!ence)",
    },
    "x86": {},
}
_SPARC_OPERATIONS = {
    **dict.fromkeys((0x0A, 0x0B, 0x1A, 0x1B), "multiply"),
    **dict.fromkeys((0x0E, 0x0F, 0x1E, 0x1F), "divide"),
    0x35: "float_add",  # a comparison
    0x38: "jump",
}
_SPARC_FLOATS = {
    **dict.fromkeys((0x00, 0x01, 0x02), "float_move"),
    **dict.fromkeys((0x12, 0x1A), "float_multiply"),
    0x0A: "float_root",
    0x13: "float_divide",
}
_PATTERNS = {
    family: re.compile("|".join([*(f"(?P<{k}>{v})" for k, v in classes.items()), "(?P<simple>)"]))
    for family, classes in _CLASSES.items()
}
_NUMBER = r"(-?0x[0-9a-f]+|-?\d+)"
_ARM_BRANCH = re.compile(
    rf"b(l|lx)?(eq|ne|cs|hs|cc|lo|mi|pl|vs|vc|hi|ls|ge|lt|gt|le)?(\.w)? #{_NUMBER}$"
)


@dataclass
class Instruction:
    address: int
    size: int
    text: str
    kind: str
    words: int = 0  # that it moves, if its kind is `multiple`
    stack_bytes: int = 0  # by which it lowers the stack pointer
    goes_to: int | None = None
    is_call: bool = False


def _arm(it: Instruction, known: dict[str, int]) -> None:
    if it.kind == "multiple":
        registers = it.text.partition("{")[2].split(", ")
        it.words = len(registers) * (2 if registers[0].startswith("d") else 1)
        if re.match(r"v?push|v?stmdb\S* sp!", it.text):
            it.stack_bytes = 4 * it.words
    elif found := re.match(rf"sub\S* sp, (?:sp, )?#{_NUMBER}|str.*\[sp, #{_NUMBER}\]!", it.text):
        it.stack_bytes = abs(int(found[1] or found[2], 0))
    elif re.match(r"mov\S* sp,", it.text):
        it.stack_bytes = _REALIGNING_BYTES
    elif re.match(r"sub\S* sp,", it.text):
        raise RigError(f"cannot bound the stack at `{it.text}`")
    elif found := _ARM_BRANCH.match(it.text):
        it.goes_to, it.is_call = int(found[4], 0), bool(found[1])
    elif it.text.startswith("blx"):
        it.goes_to, it.is_call = THROUGH_POINTER, True


def _signed(value: int, bits: int) -> int:
    return (value + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)


def _riscv(it: Instruction, known: dict[str, int]) -> None:
    name, *operands = it.text.removeprefix("c.").replace(",", "").split()
    if name in ("lui", "auipc"):
        upper = _signed(int(operands[1], 0), 20) << 12
        known[operands[0]] = upper + (it.address if name == "auipc" else 0)
    elif name in ("addi", "addiw", "addi16sp"):
        step = int(operands[-1], 0)
        if operands[0] == operands[-2] == "sp":
            it.stack_bytes = max(-step, 0)
        elif operands[-2] in known:
            known[operands[0]] = known[operands[-2]] + step
    elif name in ("sub", "add") and operands[0] == "sp":
        it.stack_bytes = max(known[operands[-1]] * (1 if name == "sub" else -1), 0)
    elif name == "andi" and operands[0] == "sp":
        it.stack_bytes = _REALIGNING_BYTES
    elif name in ("jalr", "jr"):
        it.is_call = name == "jalr" and operands[0] != "zero"
        if known.get("after_auipc") == it.address:
            steps = re.findall(rf"(?<![\w]){_NUMBER}", " ".join(operands))
            it.goes_to = known["auipc"] + (int(steps[0], 0) if steps else 0)
        elif it.is_call:
            it.goes_to = THROUGH_POINTER
    elif name in ("jal", "j"):
        it.goes_to, it.is_call = it.address + int(operands[-1], 0), name == "jal"
    if name == "auipc":
        known["auipc"], known["after_auipc"] = known[operands[0]], it.address + it.size


def _sparc_kind(op: int, op3: int, opf: int) -> str:
    if op == 3:
        return ("store" if op3 & 4 else "load") + "_pair" * (op3 & 15 in (3, 7))
    if op == 2 and op3 == 0x34:
        return _SPARC_FLOATS.get(opf >> 2, "float_add")
    return "jump" if op == 1 else _SPARC_OPERATIONS.get(op3, "simple") if op == 2 else "simple"


def _sparc(code: bytes, address: int) -> Iterator[Instruction]:
    """By the fields of The SPARC Architecture Manual, version 8. Capstone lacks parts of it."""
    known, stack_pointer = {0: 0}, 14
    for index, (word,) in enumerate(struct.iter_unpack(">I", code)):
        op, rd, op3, rs1 = word >> 30, word >> 25 & 31, word >> 19 & 63, word >> 14 & 31
        kind = _sparc_kind(op, op3, word >> 5 & 511)
        it = Instruction(address + 4 * index, 4, f"{word:08x}", kind)
        second = _signed(word, 13) if word >> 13 & 1 else known.get(word & 31, 0)
        if op == 0 and op3 >> 3 == 4 and rd:  # sethi
            known[rd] = _signed(word << 10, 32)
        elif op == 0 and op3 >> 3 != 4 and rd & 16:
            raise RigError(f"cannot count the annulling branch at {it.address:#x}")
        elif op == 1:
            it.goes_to, it.is_call = it.address + 4 * _signed(word, 30), True
        elif op == 2 and op3 in (0, 0x3C) and rd == rs1 == stack_pointer:  # add, save
            it.stack_bytes = max(-second, 0)
        elif op == 2 and op3 in (2, 3) and rs1 in known and rd:  # or, xor
            known[rd] = known[rs1] | second if op3 == 2 else known[rs1] ^ second
        elif op == 2 and op3 == 0x38 and rd:  # jmpl, keeping a return address
            it.goes_to, it.is_call = THROUGH_POINTER, True
        yield it


def _x86(it: Instruction, known: dict[str, int]) -> None:
    name, _, operands = it.text.partition(" ")
    if found := re.fullmatch(rf"(sub|add) rsp, {_NUMBER}", it.text):
        it.stack_bytes = max(int(found[2], 0) * (1 if name == "sub" else -1), 0)
    elif name == "push" or it.text.startswith("and rsp"):
        it.stack_bytes = 8 if name == "push" else _REALIGNING_BYTES
    elif name == "call" or name.startswith("j"):
        it.is_call = name == "call"
        if re.fullmatch(_NUMBER, operands):
            it.goes_to = int(operands, 0)
        elif it.is_call:
            it.goes_to = THROUGH_POINTER


def decode(family: str, code: bytes, address: int) -> Iterator[Instruction]:
    """`code` holds instructions only, and every byte of it must be understood."""
    if family == "sparc":
        yield from _sparc(code, address)
        return
    import capstone as cs

    architecture, mode, read = {
        "arm": (cs.CS_ARCH_ARM, cs.CS_MODE_THUMB | cs.CS_MODE_MCLASS | cs.CS_MODE_V8, _arm),
        "riscv": (cs.CS_ARCH_RISCV, cs.CS_MODE_RISCV64 | cs.CS_MODE_RISCVC, _riscv),
        "x86": (cs.CS_ARCH_X86, cs.CS_MODE_64, _x86),
    }[family]
    reached, known = address, dict[str, int]()
    for at, size, name, operands in cs.Cs(architecture, mode).disasm_lite(code, address):
        text = f"{name} {operands}"
        kind = _PATTERNS[family].match(text)
        assert kind is not None and kind.lastgroup
        read(instruction := Instruction(at, size, text, kind.lastgroup), known)
        yield instruction
        reached = at + size
    if reached != address + len(code):
        unknown = code[reached - address :][:4].hex()
        raise RigError(f"cannot read the {family} instruction {unknown} at {reached:#x}")
