"""Lays out the memory that the plant's stepping needs, and reads back how it went."""

import math
from collections.abc import Mapping

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.events import Events
from bcvm.hil.layout.arena import Arena, Place, R, Wired, table, wire
from bcvm.hil.layout.memory import Memory
from bcvm.hil.layout.program import CYCLE
from bcvm.hil.toolchain.ports import ports_of
from bcvm.plant.core.continuous import Continuous
from bcvm.plant.dynamics.mass import Blame
from bcvm.plant.integration.crossings import SHORTEST_GAP_S, CrossingWatch
from bcvm.plant.integration.location import MOST_EVENTS
from bcvm.plant.integration.stepping import begin_motion, finish_motion
from bcvm.plant.integration.steps import (
    MOST_HELD_ERROR,
    Crossings,
    Failure,
    StepControl,
)

EVENTS = "events"
"""The table of the calls at an event. In a status they are numbered on from the CYCLE table."""


def _spans(places: set[Place]) -> list[list[int]]:
    """Offsets and sizes. Neighbouring records are copied as one."""
    spans: list[list[int]] = []
    for offset, size in sorted((place.offset, place.size) for place in places):
        if spans and offset == sum(spans[-1]):
            spans[-1][1] += size
        else:
            spans.append([offset, size])
    return spans


def stepped(
    step: list[Wired], handlers: list[Wired], arena: Arena, places: Mapping[str, Place]
) -> tuple[list[Wired], list[Wired]]:
    """The calls that move the vehicle through a cycle, given those of one step; and `handlers`."""
    if "bcvm_step_control" not in places:  # its motion is solved in closed form
        return step, handlers
    control, events = places["bcvm_step_control"], places["events"]
    crossings, timing = (
        places["bcvm_crossings"],
        places.get("bcvm_integration_step") or places["held"],
    )
    written = {
        place
        for call in (*step, *handlers)
        for port, place in zip(ports_of(call.function), call.places, strict=True)
        if not port.read_only
    }
    spans = _spans(written - {control, events} | {crossings, timing})
    words = sum(size for _, size in spans)
    pending = arena.add(Events())  # the supervisor must not see the events of a cycle undone
    own = {
        "control": control,
        "step": timing,
        "memory": Place(arena.name, 0, arena.size),
        "spans": arena.add_words([len(spans), *(word for span in spans for word in span)]),
        "saved": arena.reserve(words),
        "marked": arena.reserve(words),
        "crossings": crossings,
        "lengths": arena.add_words([len(step), len(handlers)]),
        "handlers": table(EVENTS),
        "calls": table(CYCLE),
        "pending": pending,
    }
    own |= {name: places[name] for name in ("status", "events", "ending")}
    calls = [
        Wired(call.function, tuple(pending if p == events else p for p in call.places), call.label)
        for call in (*step, *handlers)
    ]
    motion = [wire(begin_motion, **own), *calls[: len(step)], wire(finish_motion, **own)]
    return motion, calls[len(step) :]


def _by_model(places: Mapping[str, Place], memory: Memory, kind: type[R]) -> dict[str, R]:
    """Each model's record of a kind, which is named MODEL_WORD."""
    found = {name: place for name, place in places.items() if place.kind is kind}
    return {name.rpartition("_")[0]: memory.read(place, kind) for name, place in found.items()}


def _event_problem(places: Mapping[str, Place], memory: Memory, failure: int) -> str:
    when = f"{memory.read(places['cycle'], Cycle).time_s:.6f} s after the start"
    blamed = [name for name, blame in _by_model(places, memory, Blame).items() if blame.failed]
    watches = _by_model(places, memory, CrossingWatch)
    if failure == Failure.NO_MASS:
        mend = f"Model '{blamed[0]}' took it" if blamed else "Stop the flow when the tank is dry"
        return f"the body's mass reached zero, {when}. {mend}"
    if failure == Failure.INERTIA:
        return (
            f"model '{blamed[0]}' gave the body impossible mass properties, {when}. They must be"
            " finite, and the inertia symmetric, with principal moments above zero of which none"
            " exceeds the sum of the other two"
        )
    if failure == Failure.UNDEFINED_CROSSING:
        name = next(name for name, watch in watches.items() if watch.undefined)
        return f"the crossing of model '{name}' turned NaN, {when}"
    name = max(watches, key=lambda name: watches[name].last_s, default="")
    who = f"the crossing of model '{name}'" if name else "the contact with the ground"
    return (
        f"{who} chatters, {when}: it comes ever sooner, within {SHORTEST_GAP_S * 1e3:g} ms, or"
        f" over {MOST_EVENTS:,} times in a cycle. Give it a dead band, or a state of rest"
    )


def step_problems(places: Mapping[str, Place], memory: Memory) -> list[str]:
    """Why the integration cannot be trusted. The run ended there."""
    if "bcvm_step_control" not in places:
        return []
    if failure := memory.read(places["bcvm_crossings"], Crossings).failure:
        return [_event_problem(places, memory, failure)]
    control = memory.read(places["bcvm_step_control"], StepControl)
    if not control.failure:
        return []
    cycle, most = memory.words(places["cycle"])[0] - 1, control.most * control.refinement
    beyond = f"too fast for {most:,} integration steps a cycle"
    rate = f"{math.degrees(math.sqrt(control.failed_frequency2)):.3g} deg/s"
    has_states = any(issubclass(place.kind or int, Continuous) for place in places.values())
    varying = "a derivative, force or torque" if has_states else "a force or torque"
    reasons = {
        Failure.ROTATION: f"the body turns or nutates at {rate}, {beyond}. Shorten cycle_s",
        Failure.LOAD: f"{varying} varies {beyond}."
        " Soften or smooth the model that gives it, or shorten cycle_s",
        Failure.HELD_LOAD: 'a model in phase "loads" follows the motion too closely to be held'
        f" over a step, and has changed the kinetic energy by over {MOST_HELD_ERROR:.0%}."
        ' Move it to phase "forces", where it reads and loads Stage',
    }
    return [f"the plant is not accurate from cycle {cycle}: {reasons[Failure(control.failure)]}"]


def step_warnings(places: Mapping[str, Place], memory: Memory) -> list[str]:
    watches = _by_model(places, memory, CrossingWatch)
    warnings = [
        f"the crossing of model '{name}' was never above zero, so it could not "
        + ("run its on_crossing" if watch.handlers else "end the run")
        for name, watch in watches.items()
        if not watch.armed
    ]
    warnings += [
        f"the crossing of model '{name}' was below zero before it was ever above, and the run went"
        " on. Start it above zero or, if that is meant, end the run from an on_crossing model"
        for name, watch in watches.items()
        if watch.armed and watch.sank
    ]
    if (
        "bcvm_step_control" in places
        and memory.read(places["bcvm_step_control"], StepControl).unchecked
    ):
        problem = "a model draws random loads, so the integration steps do not follow its stiffness"
        mend = 'Draw the noise in a model of phase "drive", or raise the key substeps'
        warnings.append(f"{problem}. {mend}")
    return warnings
