"""Writes `run_calls` for one list of calls as LLVM text, with its inner loop written out."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from bcvm.fsw.core.loop import End, Status
from bcvm.fsw.core.record import fields_of
from bcvm.fsw.core.task import RESTART, role_of
from bcvm.fsw.executive.dispatch import dispatch
from bcvm.fsw.executive.release import Timer
from bcvm.hil.layout.arena import TABLE, Place, Wired, table
from bcvm.hil.layout.memory import Memory
from bcvm.hil.layout.program import CYCLE, LOOP, MISFIT
from bcvm.hil.rig.linker.constants import compiled_in, constants_of, fixed_places
from bcvm.hil.rig.linker.frame_checks import Shortcut, shortcut_for
from bcvm.hil.rig.linker.machine_code import Inlined
from bcvm.hil.target.inlining import call_table, constant
from bcvm.hil.toolchain.build import unit_of
from bcvm.hil.toolchain.cache import read_object
from bcvm.hil.toolchain.footprint import read_footprint
from bcvm.hil.toolchain.ports import runner_of

_SELDOM = "!prof !0"
_MOST_INLINED_BYTES = 2**15  # of code, and of stack
_DIFFERS = """define i1 @differs(ptr %arena, ptr %pairs, i64 %count) noinline optsize {
    start:
        br label %next
    next:
        %n = phi i64 [0, %start], [%following, %same]
        %pair = getelementptr [2 x i64], ptr %pairs, i64 %n
        %both = load [2 x i64], ptr %pair
        %offset = extractvalue [2 x i64] %both, 0
        %wanted = extractvalue [2 x i64] %both, 1
        %at = getelementptr i8, ptr %arena, i64 %offset
        %word = load i64, ptr %at
        %differs = icmp ne i64 %word, %wanted
        br i1 %differs, label %done, label %same
    same:
        %following = add i64 %n, 1
        %more = icmp ult i64 %following, %count
        br i1 %more, label %next, label %done
    done:
        ret i1 %differs
    }"""


def _is_inlined(call: Wired) -> bool:
    """A large function would only slow the link, so it is called through its table."""
    if runner_of(call.function):
        return False
    key = unit_of(call.function, call.kinds).key
    if not (code := read_object(key)) or not (footprint := read_footprint(key)):
        return False
    return max(len(code), footprint.stack_bytes) <= _MOST_INLINED_BYTES


def _base(place: Place) -> str:
    return f"%table.{place.name}" if place.arena == TABLE else f"%arena.{place.arena}"


class CycleText:
    """`text` defines @cycles and @ENTRY, which takes `bases`. It calls @unit.N for `inlined`.

    The values at the places in `parameters` are compiled in.
    """

    def __init__(
        self, tables: Mapping[str, Sequence[Wired]], memory: Memory, parameters: Collection[Place]
    ) -> None:
        self._parameters = parameters
        self._calls, self._by_table = tables[CYCLE], tables
        self._memory, self._tables = memory, [constant("untimed", [Timer.NONE.value])]
        self._status = tables[LOOP][0].arguments["status"]
        self._lines: list[str] = []
        self._failures: list[str] = []
        self._bases: dict[str, Place] = {}
        self.inlined: dict[Inlined, int] = {}
        self.shortcuts: list[Wired] = []
        self.constants: dict[tuple[str, int], int] = {}
        self._write_loop()
        self.bases = [(p.arena, 0, p.name * (p.arena == TABLE)) for p in self._bases.values()]
        self.text = "\n".join(self._module())

    def _value(self, instruction: str) -> str:
        name = f"%v{len(self._lines)}"
        self._lines.append(f"{name} = {instruction}")
        return name

    def _address(self, place: Place, word: int = 0) -> str:
        self._bases.setdefault(_base(place), place)
        return self._value(f"getelementptr i64, ptr {_base(place)}, i64 {place.offset + word}")

    def _unit(self, call: Wired, pointers: Mapping[str, str]) -> str:
        """The instruction that calls it."""
        memory, places = self._memory, call.arguments
        # A user's parameters stay variables, as in the plain loop, lest a NaN's sign be folded.
        is_ours = call.function.__module__.startswith("bcvm.")
        values = [at for at in places.values() if is_ours and at in self._parameters]
        self.constants |= constants_of([*fixed_places(call, memory), *values], memory)
        fixed = compiled_in(call, memory)
        fixed |= {n: tuple(memory.words(at).tolist()) for n, at in places.items() if at in values}
        key, role = unit_of(call.function, call.kinds).key, role_of(call.function)
        unit = Inlined(key, role == "service", tuple(map(fixed.get, places)))
        passed = ", ".join(f"ptr {at}" for name, at in pointers.items() if name not in fixed)
        return f"call i64 @unit.{self.inlined.setdefault(unit, len(self.inlined))}({passed})"

    def _inline(self, call: Wired, **given: str) -> str:
        pointers = {n: given.get(n) or self._address(at) for n, at in call.arguments.items()}
        return self._value(self._unit(call, pointers))

    def _invoke(self, name: str, index: int) -> str:
        entry = self._value(f"load ptr, ptr {self._address(table(name), index)}")
        function = self._value(f"load ptr, ptr {entry}")
        arguments = self._value(f"getelementptr ptr, ptr {entry}, i64 1")
        return self._value(f"call i64 {function}(ptr {arguments})")

    def _task_table(self, n: int, task: Wired) -> str:
        """A constant stand-in for the task's entry. All that it takes is in the flight arena."""
        pointers = {name: f"%at.{name}" for name in task.arguments}
        lines = [
            f"{pointers[name]} = getelementptr i64, ptr %memory, i64 {at.offset}"
            for name, at in task.arguments.items()
        ]
        lines.append(f"%code = {self._unit(task, pointers)}")
        self._tables.append(call_table(f"task{n}", ["\n".join(lines)], memory="%memory"))
        return f"@task{n}"

    def _call(self, n: int, call: Wired) -> str:
        if call.function is not dispatch:
            return self._inline(call) if _is_inlined(call) else self._invoke(CYCLE, n)
        task = self._by_table[call.arguments["task"].name][call.arguments["task"].offset]
        entry = {"task": self._task_table(n, task)} if _is_inlined(task) else {}
        return self._inline(call, timer="@untimed", **entry)

    def _branch(self, value: str, nonzero: str, zero: str) -> None:
        """The value is seldom other than zero."""
        test = self._value(f"icmp ne i64 {value}, 0")
        self._lines.append(f"br i1 {test}, label %{nonzero}, label %{zero}, {_SELDOM}")

    def _begin(self, label: str, n: int) -> None:
        # Naming the call first is what lets a supervisor say where a run crashed or hangs.
        self._lines.append(f"{label}:\nstore volatile i64 {n}, ptr %status.call")

    def _end(self, label: str, code: str, following: str) -> None:
        self._branch(code, "broken", following)
        self._failures.append(f"[{code}, %{label}]")

    def _write_receiver(self, n: int, shortcut: Shortcut) -> None:
        self.shortcuts += [*shortcut.guards, shortcut.accept]
        for step, guard in enumerate(shortcut.guards):
            self._branch(self._inline(guard), f"check{n}", f"guard{n}.{step}")
            self._lines.append(f"guard{n}.{step}:")
        self._inline(shortcut.accept)
        self._lines.append(f"br label %call{n + 1}\ncheck{n}:")
        self._end(f"check{n}", self._invoke(CYCLE, n), f"call{n + 1}")

    def _write_calls(self) -> None:
        """A timed cycle takes its rows from the table, so it times each task's own machine code."""
        tasks = [n for n, call in enumerate(self._calls) if call.function is dispatch]
        rows = range(tasks[0], tasks[-1] + 1) if tasks else range(0)
        for n, call in enumerate(self._calls):
            self._begin(label := f"call{n}", n)
            if rows and n == rows[0]:
                timed = self._value(f"load i64, ptr {self._address(call.arguments['timer'])}")
                self._branch(timed, f"timed{n}", "untimed")
                self._lines.append("untimed:")
                label = "untimed"
            if shortcut := shortcut_for(self._calls, n):
                self._write_receiver(n, shortcut)
            else:
                self._end(label, self._call(n, call), f"call{n + 1}")
        for n in rows:
            self._begin(f"timed{n}", n)
            following = f"timed{n + 1}" if n + 1 in rows else f"call{n + 1}"
            self._end(f"timed{n}", self._invoke(CYCLE, n), following)

    def _write_loop(self) -> None:
        for name, field in fields_of(Status).items():
            address = self._address(self._status, field.offset)
            self._lines.append(f"%status.{name} = getelementptr i8, ptr {address}, i64 0")
        self._lines.append("""%passes = load i64, ptr %status.passes
            br label %next
        next:
            %pass = phi i64 [0, %start], [%following, %done]
            %more = icmp slt i64 %pass, %passes
            br i1 %more, label %alive, label %paused
        alive:
            %beat = load i64, ptr %status.heartbeat
            %beaten = add i64 %beat, 1
            store volatile i64 %beaten, ptr %status.heartbeat
            %stop = load atomic i64, ptr %status.stop acquire, align 8
            %wanted = icmp eq i64 %stop, 0
            br i1 %wanted, label %call0, label %stopped""")
        self._write_calls()
        self._lines.append(f"""call{len(self._calls)}:
            br label %done
        broken:
            %code = phi i64 {", ".join(self._failures)}
            %again = icmp eq i64 %code, {RESTART}
            br i1 %again, label %done, label %ended
        done:
            %following = add i64 %pass, 1
            br label %next
        ended:
            ret i64 %code
        stopped:
            ret i64 {End.STOPPED.value}
        paused:
            ret i64 {End.PAUSED.value}""")

    def _checking_constants(self) -> Iterator[str]:
        """A campaign writes each run into the memory of the last, and may change one."""
        for arena in sorted({arena for arena, _ in self.constants}):
            pairs = [(at, word) for (name, at), word in self.constants.items() if name == arena]
            self._tables.append(constant(f"kept.{arena}", [word for it in pairs for word in it]))
            taken = f"ptr %arena.{arena}, ptr @kept.{arena}, i64 {len(pairs)}"
            yield f"""%differs.{arena} = call i1 @differs({taken})
                br i1 %differs.{arena}, label %misfit, label %fits.{arena}
            fits.{arena}:"""

    def _module(self) -> Iterator[str]:
        checks = list(self._checking_constants())
        for unit, n in self.inlined.items():
            yield f"declare i64 @unit.{n}({', '.join(['ptr'] * unit.fixed.count(None))})"
        yield from (*self._tables, _DIFFERS)
        passed = ", ".join(f"ptr {base}" for base in self._bases)
        yield f"define i64 @cycles({passed}) noinline nounwind {{\nstart:"
        yield from self._lines
        yield "}\ndefine i64 @ENTRY(ptr %list) nounwind {"
        for n, base in enumerate(self._bases):
            yield f"%p{n} = getelementptr ptr, ptr %list, i64 {n}\n{base} = load ptr, ptr %p{n}"
        yield from checks
        yield f"%code = call i64 @cycles({passed})\nret i64 %code\nmisfit:\nret i64 {MISFIT}\n}}"
        yield '!0 = !{!"branch_weights", i32 1, i32 1000}'
