"""The released records and arguments of shipped tasks that have since changed.

C programs are built against these, faults name their fields, and a stored run's bit flips count
their words. So memory is laid out and named as it was released, and a law sees its own declaration
of the first of the same words.
"""

from typing import Annotated

from bcvm.fsw.core.machine import words_of
from bcvm.fsw.core.record import Floats, Record, Shape, State, size_of, sized, sizes_of
from bcvm.fsw.core.task import Function
from bcvm.hil.toolchain.ports import without


class JointMemory(State):
    stage: int
    last_sample: int
    covariance: Annotated[Floats, Shape(7, 7)]
    state: Annotated[Floats, Shape(7)]
    gain: Annotated[Floats, Shape(7)]
    column: Annotated[Floats, Shape(7)]
    jacobian: Annotated[Floats, Shape(4, 7)]
    product: Annotated[Floats, Shape(4, 7)]


class RecentCommands(State):
    count: int
    thrust_n: Annotated[Floats, Shape(4, "nozzles")]


_RECORDS: dict[str, type[Record]] = {
    "bcvm.fsw.vehicles.flex.joint_filter.JointMemory": JointMemory,
    "bcvm.fsw.vehicles.lander.nozzle_check.RecentCommands": RecentCommands,
}
_ADDED_ARGUMENTS = {
    "bcvm.fsw.vehicles.lander.nozzle_check.check_nozzles": frozenset({"disturbance"}),
    "bcvm.fsw.vehicles.lander.altimeter_check.check_altimeter": frozenset({"residual"}),
    "bcvm.fsw.vehicles.lander.guidance.guide_descent": frozenset({"limit", "plan", "p", "cycle"}),
    "bcvm.fsw.vehicles.flex.observer.observe_blocks": frozenset({"doubt", "watch"}),
    "bcvm.fsw.vehicles.flex.checks.check_loop": frozenset({"watch"}),
    "bcvm.fsw.vehicles.entry.navigation.navigate_entry": frozenset(
        {"drift_model", "drift", "gyro_a", "gyro_b", "gyro_c", "attitude"}
    ),
}


def released_kind(kind: type[Record]) -> type[Record]:
    released = _RECORDS.get(f"{kind.__module__}.{kind.__name__}")
    return sized(released, sizes_of(kind)) if released else kind


def released_record(record: Record) -> Record:
    """The same starting words, under the released declaration."""
    if (kind := released_kind(type(record))) is type(record):
        return record
    released = kind()
    words_of(released)[: size_of(type(record))] = words_of(record)
    return released


def released_task(task: Function) -> Function:
    """The task with the arguments that a C function in its place takes."""
    return without(task, _ADDED_ARGUMENTS.get(f"{task.__module__}.{task.__name__}", frozenset()))
