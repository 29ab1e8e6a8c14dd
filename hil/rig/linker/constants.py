"""The words of a rig that nothing writes once its memory is laid out. A link compiles them in."""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np

from bcvm.fsw.bus.frame import carry, seal
from bcvm.fsw.bus.ring import receive, send
from bcvm.fsw.core.record import WORD_BYTES
from bcvm.fsw.core.task import Function
from bcvm.fsw.executive.dispatch import dispatch
from bcvm.fsw.executive.inputs import accept_sensors, take_sensors
from bcvm.fsw.executive.processor import seal_commands
from bcvm.fsw.executive.row import Row
from bcvm.fsw.fdir.memory_guards import check_commands, check_parameters, preserve_state
from bcvm.fsw.fdir.monitors import forms_of, run_monitors
from bcvm.hil.assembly.command_latch import accept_commands, latch_commands
from bcvm.hil.assembly.progress import check_ending
from bcvm.hil.faults.slots import spoil_by_slots
from bcvm.hil.layout.arena import Place, Wired, field_of
from bcvm.hil.layout.memory import Memory
from bcvm.hil.rig.row_queue import queue_row
from bcvm.plant.integration.stepping import begin_motion
from bcvm.plant.sensors.signal import sample_signal

Constants: TypeAlias = dict[tuple[str, int], int]
"""By arena and offset in bytes."""
Arguments: TypeAlias = dict[str, tuple[int, ...]]
"""The words of whole arguments, by name."""

_FIXED: dict[Function, tuple[str, ...]] = {
    carry: ("extent",),
    seal: ("payload",),
    send: ("writer",),
    receive: ("reader.words", "reader.stride"),
    take_sensors: ("intake.words", "intake.sensors"),
    accept_sensors: ("intake.words",),
    dispatch: ("row.every", "row.is_plain", "row.index", "row.watched"),
    check_parameters: ("expected.words",),
    check_commands: ("extent", "masks"),
    preserve_state: ("processor.state_words",),
    seal_commands: ("payload",),
    latch_commands: ("latch.frame_words", "latch.words", "latch.delay_cycles", "latch.preload"),
    accept_commands: ("latch.words", "latch.delay_cycles", "latch.preload"),
    spoil_by_slots: ("here",),
    queue_row: ("queue.words",),
    sample_signal: (
        *(f"sampler.{name}" for name in ("offset", "count", "is_float", "is_picked", "whole")),
        *("sampler.depth", "sampler.is_noisy", "sampler.is_quantised"),
    ),
    begin_motion: ("spans",),
    check_ending: ("course.truth_words", "masks"),
}


def fixed_places(call: Wired, memory: Memory) -> Iterator[Place]:
    places = call.arguments
    for argument, *fields in (name.split(".") for name in _FIXED.get(call.function, ())):
        yield field_of(places[argument], *fields)
    if call.function is run_monitors:
        table = places["forms"]
        zeros, ones = (forms_of(np.full(table.size, word)) for word in (0, 1))
        kept = np.flatnonzero(np.not_equal(zeros, ones)).tolist()  # the rest is the monitors' state
        yield from (places["count"], *(Place(table.arena, table.offset + at, 1) for at in kept))
    if call.function is dispatch:
        lists = memory.read(places["row"], Row).watched
        yield Place(places["row"].arena, lists.outputs_at, lists.sensed_at - lists.outputs_at)


def compiled_in(call: Wired, memory: Memory) -> Arguments:
    """Whole arguments that are constant. With its table known, each monitor is just its check."""
    if call.function is not run_monitors:
        return {}
    count, forms = (memory.words(call.arguments[name]) for name in ("count", "forms"))
    return {"count": tuple(count.tolist()), "forms": forms_of(forms)}


def constants_of(places: Iterable[Place], memory: Memory) -> Constants:
    return {
        (place.arena, offset * WORD_BYTES): word
        for place in places
        for offset, word in enumerate(memory.words(place).tolist(), place.offset)
    }
