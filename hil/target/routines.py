"""Writes each of the flight library's functions from its list of calls."""

from collections.abc import Iterator
from typing import Any

from bcvm.hil.target import retarget
from bcvm.hil.target.debug_info import with_dwarf
from bcvm.hil.target.inlining import call_table, keep_only
from bcvm.hil.target.plan import COUNTER, MEMORY, Call, FlightPlan, Routine, Table
from bcvm.hil.target.processors import PROCESSORS
from bcvm.hil.toolchain.build import Unit

# Hides a record's address from the optimiser, which then reaches each field by a short offset from
# a register. Shown the address, it would build the whole of it for each word.
_IN_REGISTER = 'call align 8 ptr asm "", "=r,0"({}) nounwind willreturn memory(none)'


class _Text:
    """`services` holds the symbol of each function that must be linked into it, with a call."""

    def __init__(self, plan: FlightPlan) -> None:
        self._tasks = {task.call for task in plan.tasks}
        self._symbols: dict[tuple[Unit, object], str] = {}
        self._tables: dict[Table, str] = {}
        self._declared: dict[str, str] = {}
        self.services: dict[str, Call] = {}
        routines = [line for routine in plan.routines for line in self._routine(routine)]
        memory = f"""@{MEMORY} = dso_local global [{plan.memory_words} x i64] zeroinitializer,
            section ".bss.{MEMORY}", align 16
            @{COUNTER} = dso_local global ptr null"""
        self.text = "\n".join([memory, *self._declared.values(), *routines])

    def _pointer(self, argument: int | str | Table | None) -> str:
        if isinstance(argument, int):
            return f"ptr getelementptr inbounds (i64, ptr @{MEMORY}, i32 {argument})"
        if isinstance(argument, Table):
            return f"ptr @{self._table(argument)}"
        return f"ptr %{argument}" if argument else "ptr poison"

    def _table(self, table: Table) -> str:
        name, bodies = self._tables.setdefault(table, f"table.{len(self._tables)}"), []
        for entry in table.entries:
            lines = ["%any0 = add i64 0, 0"]
            for n, call in enumerate(entry):
                lines += [self._call(f"one{n}", call), f"%any{n + 1} = or i64 %any{n}, %one{n}"]
            bodies.append("\n".join([*lines, f"%code = add i64 %any{len(entry)}, 0"]))
        self._declared[name] = call_table(name, bodies)
        return name

    def _call(self, result: str, call: Call) -> str:
        lines, passed = [], list[str]()
        for given in (given for given in call.arguments if not isinstance(given, tuple)):
            pointer = self._pointer(given)
            if isinstance(given, int) and not call.symbol:
                lines.append(f"%{result}.{len(passed)} = {_IN_REGISTER.format(pointer)}")
                pointer = f"ptr %{result}.{len(passed)}"
            passed.append(pointer)
        taken = ", ".join(f"ptr %a{n}" for n in range(len(passed)))
        fresh = f"service.{len(self._symbols)}"
        symbol = call.symbol or self._symbols.setdefault((call.unit, call.fixed), fresh)
        self._declared[symbol] = f"declare i64 @{symbol}({taken}) nounwind"
        if call not in self._tasks:
            self.services[symbol] = call
        inlining = "noinline" if call.symbol else "alwaysinline"
        lines.append(f"%{result} = call i64 @{symbol}({', '.join(passed)}) {inlining}")
        return "\n".join(lines)

    def _routine(self, routine: Routine) -> Iterator[str]:
        """A service takes only addresses, so each number is first put on the stack."""
        numbers = [(kind, name) for kind, name in routine.parameters if kind != "ptr"]
        taken = (f"{kind} %{name}{'.value' * (kind != 'ptr')}" for kind, name in routine.parameters)
        yield f"define i32 @{routine.symbol}({', '.join(taken)}) nounwind {{"
        for kind, name in numbers:
            yield f"%{name} = alloca {kind}, align 8\nstore {kind} %{name}.value, ptr %{name}"
        yield "%end = alloca i64\nstore i64 0, ptr %end"
        yield f"%counter = load ptr, ptr @{COUNTER}\nbr label %call0"
        for n, call in enumerate(routine.calls):
            yield f"""call{n}:
                {self._call(f"code{n}", call)}
                store i64 %code{n}, ptr %end
                %goes_on{n} = icmp eq i64 %code{n}, 0
                br i1 %goes_on{n}, label %call{n + 1}, label %call{len(routine.calls)}"""
        finish = routine.finish
        yield f"call{len(routine.calls)}:"
        yield self._call("result", finish) if finish else "%result = load i64, ptr %end"
        yield "%short = trunc i64 %result to i32\nret i32 %short\n}"


def routines_module(plan: FlightPlan) -> Any:
    """It needs each task's own object, and the run-time helpers."""
    processor, written = PROCESSORS[plan.processor], _Text(plan)
    module = retarget.parse(with_dwarf(written.text), processor)
    for symbol, call in written.services.items():
        module.link_in(retarget.function_module(call.unit, processor, symbol, call.fixed))
    named = [routine.symbol for routine in plan.routines] + [call.symbol for call in plan.calls]
    keep_only(module, [MEMORY, COUNTER, *named])
    return module
