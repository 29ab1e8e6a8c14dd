"""What the rig reads from a marked function: its arguments, its origin, and what runs for it."""

import functools
import inspect
import typing
from collections.abc import Iterable
from dataclasses import dataclass
from types import FunctionType, NoneType, UnionType
from typing import Annotated, Any, Literal, TypeAlias, TypeVar

from bcvm._errors import InputError
from bcvm.fsw.core.record import Message, Parameters, Record
from bcvm.fsw.core.task import Calls, Function, role_of
from bcvm.plant.core.continuous import Adjustable

T = TypeVar("T")


def origin_of(function: Function) -> tuple[str, str] | None:
    """The file and name by which a scenario brought the function in, if one did."""
    return vars(function).get("origin")


@dataclass(frozen=True)
class Library:
    """A C function in a shared library. `digest` is of that file, and empty if there is none."""

    path: str
    symbol: str
    digest: str


class FromSource(Library):
    """A C function that bcvm compiles. It takes its statics as words, after its records."""


class Emulated:
    """The whole flight side, on an emulated processor."""


Runner: TypeAlias = Library | Emulated | Literal["python"]


def _twin(function: Function, **marks: object) -> Function:
    twin = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    twin.__defaults__ = function.__defaults__
    functools.update_wrapper(twin, function)
    vars(twin).update(marks)
    return twin


@functools.cache
def run_by(function: Function, runner: Runner) -> Function:
    """A twin with the same arguments, for which something other than our machine code runs."""
    return _twin(function, runner=runner)


@functools.cache
def without(function: Function, absent: frozenset[str]) -> Function:
    """A twin that has no ports of these names. Its body is given None for each."""
    return _twin(function, absent=absent | absent_from(function)) if absent else function


@functools.cache
def in_single(function: Function) -> Function:
    """A twin that computes in float32, as do its helpers."""
    return _twin(function, single=True)


def is_single(function: Function) -> bool:
    return "single" in vars(function)


@functools.cache
def with_probes(function: Function) -> Function:
    """A twin that measures its coverage. It has a last port, for the words of its probes."""
    return _twin(function, plain=function)


@functools.cache
def with_gaps(function: Function) -> Function:
    """A twin whose probes, if it is given any, also note how near each comparison came."""
    return _twin(function, gaps=True)


def has_gaps(function: Function) -> bool:
    return "gaps" in vars(function)


def without_probes(function: Function) -> Function:
    plain: Function = vars(function).get("plain", function)
    return plain


def absent_from(function: Function) -> frozenset[str]:
    return frozenset(vars(function).get("absent", ()))


def arguments_for(function: Function, given: Iterable[T], absent: T) -> list[T]:
    """One value for each argument of the body, from one for each port."""
    values, lacking = iter(given), absent_from(function)
    names = inspect.signature(function).parameters
    return [absent if name in lacking else next(values) for name in names]


def runner_of(function: Function) -> Runner | None:
    return vars(function).get("runner")


def is_in_memory(function: Function) -> bool:
    """Whether all that it keeps lies in its arguments, so that a copy of those can undo a call."""
    return isinstance(runner_of(function), FromSource | Emulated | None)


@dataclass(frozen=True)
class Port:
    """One argument of a marked function. `kind` is None for Words and Calls."""

    name: str
    kind: type[Record] | None
    role: str  # "in", "out", "words", "calls", or "" for a plain record
    optional: bool = False  # an output that is None unless something uses it

    def holds(self, base: type[Record]) -> bool:
        return self.kind is not None and issubclass(self.kind, base)

    @property
    def read_only(self) -> bool:
        adjusts = self.role == "out" and self.holds(Adjustable)
        return self.role == "in" or (self.holds(Parameters) and not adjusts)


def locate(function: Function) -> str:
    return f"{function.__code__.co_filename}:{function.__code__.co_firstlineno}"


def refusal(function: Function, problem: str, where: str = "") -> InputError:
    """`where` is a line inside the function or its helpers."""
    title = f"{role_of(function) or 'function'} '{function.__name__}'"
    if role_of(function) == "model":  # the front ends' advice is worded for tasks
        problem = problem.replace("@task(", "@model(")
    return InputError(f"{where or locate(function)}: {title} {problem}")


def _apart_from_none(hint: Any) -> tuple[Any, bool]:
    """The type in `X | None`, and whether it was in one."""
    choices = typing.get_args(hint) if typing.get_origin(hint) in (typing.Union, UnionType) else ()
    if len(choices) == 2 and NoneType in choices:
        return choices[choices[0] is NoneType], True
    return hint, False


@functools.cache
def ports_of(function: Function) -> tuple[Port, ...]:
    if (plain := without_probes(function)) is not function:
        return (*ports_of(plain), Port("bcvm_probes", None, "words"))
    where = f"{locate(function)}: {function.__name__}"
    if not role_of(function):
        raise InputError(f"{where} is not marked for compilation. Put @task or @model above it.")
    try:
        hints = typing.get_type_hints(function, include_extras=True)
    except (NameError, AttributeError, SyntaxError, TypeError) as error:
        raise InputError(f"{where} has an annotation that cannot be read: {error}.") from None
    ports = []
    for name, argument in inspect.signature(function).parameters.items():
        if argument.kind not in (argument.POSITIONAL_ONLY, argument.POSITIONAL_OR_KEYWORD):
            raise InputError(f"{where}: make '{name}' a plain argument, with no * before it.")
        (hint, optional), role = _apart_from_none(hints.get(name)), ""
        if typing.get_origin(hint) is Annotated:
            hint, role = typing.get_args(hint)[:2]
            hint, inside = _apart_from_none(hint)
            optional |= inside
        if role_of(function) == "service" and (role == "words" or hint is Calls):
            ports.append(Port(name, None, role or "calls"))
        elif isinstance(hint, type) and issubclass(hint, Record):
            if optional and not (role == "out" and issubclass(hint, Message)):
                mend = "Only a message that it writes may be absent, as Out[Report] | None."
                raise InputError(f"{where}: take the None off '{name}'. {mend}")
            ports.append(Port(name, hint, role, optional))
        else:
            advice = "such as In[Cycle]. Numbers go in a Parameters record"
            raise InputError(f"{where}: annotate the argument '{name}' with a record, {advice}.")
    ports += [Port("bcvm_statics", None, "words")] * isinstance(runner_of(function), FromSource)
    return tuple(port for port in ports if port.name not in absent_from(function))
