"""What each Thumb-2 instruction does to the integer registers, the flags and memory.

After the ARMv7-M Architecture Reference Manual, from the text that Capstone gives.
"""

import re
from collections.abc import Callable, Iterator, Sequence

from bcvm.hil.bound import flags
from bcvm.hil.bound.instruction_set import InstructionSet, Meaning, unreadable
from bcvm.hil.bound.state import Effect, Kind, Reading, State, Transfer
from bcvm.hil.bound.terms import Value
from bcvm.hil.target.instructions import Instruction

_SP, _LR, _PC = 13, 14, 15
_REGISTERS = {f"r{number}": number for number in range(13)}
_REGISTERS |= {"sb": 9, "sl": 10, "fp": 11, "ip": 12, "sp": _SP, "lr": _LR, "pc": _PC}
_CONDITIONS = "eq ne hs lo mi pl vs vc hi ls ge lt gt le".split()  # noqa: SIM905
_OPERAND = re.compile(r"\[[^]]*\]!?|\{[^}]*\}|[^, ][^,]*")
_ARITHMETIC = re.compile(r"(add|adc|sub|sbc|rsb|and|orr|eor|bic|orn|lsl|lsr|asr|ror|mul)(s?)w?")
_COMPARISONS = {"cmp": "sub", "cmn": "add", "tst": "and", "teq": "eor"}
_SIZES = {"": 4, "b": 1, "h": 2, "d": 4}
# These write their first operand and no flag, and no count or address is ever made with them.
_OTHERS = re.compile(
    r"rbit|rev(16|sh)?|[su]sat|pkh(bt|tb)|smul[bt][bt]|smla[bt][bt]|smm(ul|la|ls)r?|[su]xtb16|sel"
    r"|usada?8"
)


def _number(text: str) -> int:
    return int(text.removeprefix("#"), 0) & 0xFFFFFFFF


class Arm(InstructionSet):
    bits, register_count, stack_pointer = 32, 15, _SP
    arguments, preserved = range(4), (*range(4, 12), _SP)

    def meanings(self, instructions: Sequence[Instruction]) -> Iterator[Callable[[], Meaning]]:
        pending: list[str] = []
        for it in instructions:
            name, _, rest = it.text.partition(" ")
            name, condition = name.partition(".")[0], pending.pop(0) if pending else ""
            if re.fullmatch("it[te]*", name):
                first = _CONDITIONS.index(rest)
                pending = [_CONDITIONS[first ^ (letter == "e")] for letter in name[1:]]
                name = "nop"
            elif name[0] == "b" and name[1:] in _CONDITIONS:
                condition = name[1:]
            parts = (it, name.removesuffix(condition), _OPERAND.findall(rest), condition)
            yield lambda parts=parts: self._meaning(*parts)  # type: ignore[misc]

    def _meaning(self, it: Instruction, name: str, operands: list[str], condition: str) -> Meaning:
        test = self._test(condition) if condition else None
        if transfer := self._transfer(it, name, operands, test):
            return transfer
        if operands[:1] == ["pc"]:
            raise unreadable(it)
        effect = self._effect(it, name, operands)
        return self.only_if(test, effect) if test else effect

    def _test(self, condition: str) -> Reading:
        m, (pair, is_negated) = self.m, divmod(_CONDITIONS.index(condition), 2)
        tests: tuple[Callable[[flags.Flags], Value], ...] = (
            lambda f: f["zero"],
            lambda f: f["carry"],
            lambda f: f["negative"],
            lambda f: f["overflow"],
            lambda f: m.and_(f["carry"], m.not_(f["zero"])),
            lambda f: m.not_(f["less"]),
            lambda f: m.not_(m.or_(f["less"], f["zero"])),
        )
        return lambda s: m.xor(tests[pair](s.flags), is_negated)

    def _transfer(
        self, it: Instruction, name: str, operands: list[str], test: Reading | None
    ) -> Transfer | None:
        m = self.m
        if name in ("b", "bl"):
            return Transfer(Kind.JUMP if name == "b" else Kind.CALL, _number(operands[0]), test)
        if name in ("cbz", "cbnz"):
            read, is_negated = self._value(it, operands[:1]), int(name == "cbnz")
            target = _number(operands[1])
            return Transfer(Kind.JUMP, target, lambda s: m.xor(m.equal(read(s), 0), is_negated))
        if name in ("udf", "bkpt", "trap"):
            return Transfer(Kind.TRAP, condition=test)
        if name == "bx" and operands == ["lr"]:
            return Transfer(Kind.RETURN, condition=test)
        if name in ("bx", "blx") or (name == "mov" and operands[0] == "pc"):
            read, kind = self._value(it, operands[-1:]), Kind.CALL if name == "blx" else Kind.JUMP
            return Transfer(kind, lambda s: m.and_(read(s), m.mask - 1), test)
        if name in ("tbb", "tbh"):
            place, size = self._value(it, operands[0][1:-1].split(", ")[1:]), _SIZES[name[2]]
            base, load = it.address + 4, self.memory.load
            if not operands[0].startswith("[pc"):
                raise unreadable(it)
            return Transfer(
                Kind.JUMP,
                lambda s: m.add(base, m.mul(load(s, m.add(base, place(s)), size), 2)),
                test,
            )
        pops = name == "pop" or (name == "ldm" and operands[0] == "sp!")
        if (pops and "pc" in operands[-1]) or (name == "ldr" and operands[:2] == ["pc", "[sp]"]):
            return Transfer(Kind.RETURN, condition=test)
        return None

    def _shifted(self, kind: str, value: Value, count: Value) -> Value:
        m = self.m
        if kind == "ror":
            count = m.and_(count, 31)
            return m.or_(m.shift_right(value, count), m.shift_left(value, m.sub(32, count)))
        return {"lsl": m.shift_left, "lsr": m.shift_right, "asr": m.shift_signed}[kind](
            value, count
        )

    def _value(self, it: Instruction, operands: list[str]) -> Reading:
        """A number, or a register with any shift."""
        m, first = self.m, operands[0]
        if first[0] == "#" or first == "pc":
            number = it.address + 4 & ~3 if first == "pc" else _number(first)
            return lambda s: number
        register = _REGISTERS[first]
        if len(operands) == 1:
            return lambda s: s.registers[register]
        if operands[1] == "rrx":
            return lambda s: m.or_(
                m.shift_right(s.registers[register], 1), m.shift_left(s.flags["carry"], 31)
            )
        kind, count = operands[1].split()
        places = _number(count)
        return lambda s: self._shifted(kind, s.registers[register], places)

    def _carry_out(self, it: Instruction, operands: list[str]) -> Callable[[State], Reading]:
        """Of a logical instruction's shift. The result is called later, if at all."""
        m = self.m
        if operands[0][0] == "#" and _number(operands[0]) > 0xFF:  # it depends on the encoding
            return lambda before: lambda s: m.unknown(high=1)
        if len(operands) == 1:
            return lambda before: lambda s, old=before.flags: old["carry"]  # type: ignore[misc]
        kind, _, count = operands[1].partition(" ")
        if count and count[0] != "#":
            return lambda before: lambda s: m.unknown(high=1)
        places = _number(count or "1")
        bit, register = 32 - places if kind == "lsl" else places - 1, _REGISTERS[operands[0]]

        def of(before: State) -> Reading:
            value = before.registers[register]
            return lambda s: m.and_(m.shift_right(value, bit), 1)

        return of

    def _logic(
        self, it: Instruction, target: int | None, result: Reading, shift: list[str] | None
    ) -> Effect:
        """With `shift`, which is its last operand, it sets the flags."""
        if shift is None:
            assert target is not None
            return self.assign(target, result)
        m, carry_out = self.m, self._carry_out(it, shift)

        def effect(s: State) -> None:
            value, carry, old = result(s), carry_out(s), s.flags
            s.flags = flags.logical(m, value, lambda f: carry(s) if f == "carry" else old[f])
            if target is not None:
                s.registers[target] = value

        return effect

    def _sum(
        self, name: str, target: int | None, left: Reading, right: Reading, sets: bool
    ) -> Effect:
        m, adds, carries = self.m, name in ("add", "adc"), name in ("adc", "sbc")
        if name == "rsb":
            left, right = right, left
        combine = m.add if adds else m.sub

        def effect(s: State) -> None:
            a, b = left(s), right(s)
            extra = m.xor(s.flags["carry"], int(not adds)) if carries else 0
            value = combine(combine(a, b), extra) if carries else combine(a, b)
            if sets and adds:
                s.flags = flags.added(m, a, b, extra, value)
            elif sets:
                s.flags = flags.subtracted(m, a, b, extra, value, 0)
            if target is not None:
                s.registers[target] = value

        return effect

    def _arithmetic(
        self, it: Instruction, name: str, target: int | None, operands: list[str], sets: bool
    ) -> Effect:
        """`operands` are those that it reads."""
        m, first, rest = self.m, operands[0], operands[1:]
        if "pc" in operands and rest[0][0] != "#":
            raise unreadable(it)
        left, right = self._value(it, [first]), self._value(it, rest)
        if name in ("add", "adc", "sub", "sbc", "rsb"):
            return self._sum(name, target, left, right, sets)
        operations: dict[str, Callable[[Value, Value], Value]] = {
            "and": m.and_,
            "orr": m.or_,
            "eor": m.xor,
            "mul": m.mul,
            "bic": lambda a, b: m.and_(a, m.invert(b)),
            "orn": lambda a, b: m.or_(a, m.invert(b)),
        }
        operation = operations.get(name, lambda a, b: self._shifted(name, a, m.and_(b, 255)))
        shift = rest if name in operations else [first, f"{name} {rest[0]}"]
        return self._logic(
            it, target, lambda s: operation(left(s), right(s)), shift if sets else None
        )

    def _effect(self, it: Instruction, name: str, operands: list[str]) -> Effect:
        m = self.m
        if name in ("nop", "pld", "dmb", "dsb", "isb", "yield"):
            return lambda s: None
        if found := re.fullmatch(r"(v?)(ldr|str)(s?)([bhd]?)", name):
            return self._single(it, found, operands)
        if found := re.fullmatch(r"(v?)(?:(push|pop)|(ldm|stm)(ia|db)?)", name):
            return self._multiple(found, operands)
        if name[0] == "v" or name in ("mrs", "msr"):
            return self._floating(name, operands)
        if name in _COMPARISONS:
            return self._arithmetic(it, _COMPARISONS[name], None, operands, True)
        target, rest = _REGISTERS[operands[0]], operands[1:]
        if found := _ARITHMETIC.fullmatch(name):
            is_short = len(rest) == 1 or rest[1][:3] in ("lsl", "lsr", "asr", "ror", "rrx")
            return self._arithmetic(it, found[1], target, operands[not is_short :], bool(found[2]))
        if found := re.fullmatch(r"(mov|mvn|rrx)(s?)w?", name):
            rest += ["rrx"] * (found[1] == "rrx")
            read, flips = self._value(it, rest), m.mask * (found[1] == "mvn")
            if rest == ["pc"]:
                raise unreadable(it)
            return self._logic(
                it, target, lambda s: m.xor(read(s), flips), rest if found[2] else None
            )
        if found := re.fullmatch(r"([su])(mull|mlal|maal)", name):
            return self._long_product(found, [_REGISTERS[operand] for operand in operands])
        if found := re.fullmatch(r"([su])xt(a?)([bh])", name):
            base = self._value(it, [rest.pop(0) if found[2] else "#0"])
            read, bits, signed = self._value(it, rest), 8 * _SIZES[found[3]], found[1] == "s"
            return self.assign(target, lambda s: m.add(base(s), m.extend(read(s), bits, signed)))
        if _OTHERS.fullmatch(name):
            read = self._value(it, [next(operand for operand in rest if operand in _REGISTERS)])
            if name == "rbit":  # a count of trailing zeros is made with it
                return self.assign(
                    target, lambda s: m.other(lambda a: int(f"{a:032b}"[::-1], 2), read(s))
                )
            return self.assign(target, lambda s: m.unknown(read(s)))
        operation, readers = self._plain(it, name), [self._value(it, [each]) for each in operands]
        return self.assign(target, lambda s: operation(*[read(s) for read in readers]))

    def _plain(self, it: Instruction, name: str) -> Callable[..., Value]:
        """Its result from the value of every operand, the first among them."""
        m = self.m

        def inserted(old: Value, new: Value, at: int, width: int) -> Value:
            field = (1 << width) - 1 << at
            return m.or_(m.and_(old, m.mask ^ field), m.and_(m.shift_left(new, at), field))

        operations: dict[str, Callable[..., Value]] = {
            "adr": lambda _, step: m.add(it.address + 4 & ~3, step),
            "movt": lambda old, upper: inserted(old, upper, 16, 16),
            "mla": lambda _, a, b, c: m.add(c, m.mul(a, b)),
            "mls": lambda _, a, b, c: m.sub(c, m.mul(a, b)),
            "udiv": lambda _, a, b: m.divide(a, b, False),
            "sdiv": lambda _, a, b: m.divide(a, b, True),
            "clz": lambda _, a: m.leading_zeros(a),
            "ubfx": lambda _, a, at, width: m.extend(m.shift_right(a, at), width, False),
            "sbfx": lambda _, a, at, width: m.extend(m.shift_right(a, at), width, True),
            "bfi": inserted,
            "bfc": lambda old, at, width: inserted(old, 0, at, width),
        }
        if name not in operations:
            raise unreadable(it)
        return operations[name]

    def _long_product(self, name: re.Match[str], registers: list[int]) -> Effect:
        m, signed, (lower, upper, *_) = self.m, name[1] == "s", registers

        def effect(s: State) -> None:
            old_low, old_high, a, b = (s.registers[register] for register in registers)
            low, high = m.mul(a, b), m.high_product(a, b, signed, signed)
            for addend in {"mull": (), "mlal": (old_low,), "maal": (old_low, old_high)}[name[2]]:
                low = m.add(low, addend)
                high = m.add(high, m.below(low, addend))
            s.registers[lower] = low
            s.registers[upper] = m.add(high, old_high) if name[2] == "mlal" else high

        return effect

    def _floating(self, name: str, operands: list[str]) -> Effect:
        """Also for the flags' own register, through which the compiler may move them."""
        m, written = self.m, []
        for operand in operands:  # those that it writes come first
            if operand not in _REGISTERS:
                break
            written.append(_REGISTERS[operand])
        sets_flags = name in ("vmrs", "msr") and not written

        def effect(s: State) -> None:
            if sets_flags:
                s.flags = flags.unknown_flags(m)
            for register in written:
                s.registers[register] = m.unknown()

        return effect

    def _single(self, it: Instruction, name: re.Match[str], operands: list[str]) -> Effect:
        m, load, store = self.m, self.memory.load, self.memory.store
        is_float, loads, signed = bool(name[1]), name[2] == "ldr", bool(name[3])
        size = (8 if operands[0][0] == "d" else 4) if is_float else _SIZES[name[4]]
        count = 2 if name[4] == "d" else 1
        moved = [] if is_float else [_REGISTERS[operand] for operand in operands[:count]]
        place, *after = operands[count:]
        first, *offset = place.strip("[]!").split(", ")
        base, step = self._value(it, [first]), self._value(it, after or offset or ["#0"])
        updated = _REGISTERS[first] if after or place.endswith("!") else None

        def effect(s: State) -> None:
            stepped = m.add(start := base(s), step(s))
            address = start if after else stepped
            if is_float and not loads:
                store(s, address, size, None)
            for register in moved:
                if loads:
                    s.registers[register] = load(s, address, size, signed)
                else:
                    store(s, address, size, s.registers[register])
                address = m.add(address, 4)
            if updated is not None:
                s.registers[updated] = stepped

        return (lambda s: None) if is_float and loads else effect

    def _multiple(self, name: re.Match[str], operands: list[str]) -> Effect:
        m, load, store = self.m, self.memory.load, self.memory.store
        listed, first = operands[-1][1:-1].split(", "), "sp!" if name[2] else operands[0]
        loads, goes_down = (
            (name[2] or name[3]) in ("pop", "ldm"),
            name[2] == "push" or name[4] == "db",
        )
        size = len(listed) * (8 if listed[0][0] == "d" else 4)
        moved = [] if name[1] else [_REGISTERS[register] for register in listed]
        base, updates = _REGISTERS[first.rstrip("!")], first.endswith("!")
        if _PC in moved:
            raise KeyError(_PC)

        def effect(s: State) -> None:
            end = (m.sub if goes_down else m.add)(s.registers[base], size)
            address = end if goes_down else s.registers[base]
            if not moved and not loads:
                store(s, address, size, None)
            for register in moved:
                if loads:
                    s.registers[register] = load(s, address, 4)
                else:
                    store(s, address, 4, s.registers[register])
                address = m.add(address, 4)
            if updates:
                s.registers[base] = end

        return effect
