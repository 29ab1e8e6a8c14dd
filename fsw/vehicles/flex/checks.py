"""Holds a flexible structure's hub sensor against its model and against its thruster commands.

Each edge of a pulse bends the hub's rate by (a + b2) Δt. Finding those bends among the commands
sent gives the sign and the delay of the whole loop, wherever in it a fault lies. The target is
zero, so an inverted sensor and a reversed thruster have the same mend.
"""

import math
from typing import Annotated

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.events import Events, emit, event
from bcvm.fsw.core.record import Floats, Shape, State
from bcvm.fsw.core.task import In, Out, task
from bcvm.fsw.core.vector import clamp
from bcvm.fsw.fdir.smoothing import share_of
from bcvm.fsw.vehicles.flex.hub_watch import HubWatch, is_trusted
from bcvm.fsw.vehicles.flex.messages import (
    AxisSample,
    AxisThrusterCommand,
    StructureDoubt,
    StructureEstimate,
)
from bcvm.fsw.vehicles.flex.model import FirstStage, is_within_bounds, set_coefficients
from bcvm.fsw.vehicles.flex.observer import is_usable
from bcvm.fsw.vehicles.flex.pulse_history import LONGEST_DELAY, PulseHistory

LOOP_RETUNED = event(
    "loop_retuned",
    "the hub answers {1:.0f} cycles late, with the {name} sign: allowing for that",
    "warning",
    ("expected", "opposite"),
)
_DELAYS = LONGEST_DELAY + 1
_PROBE_CYCLES = 7
_MISFIT_S, _NOISE_S, _MEMORY_S, _PARDON_S = 2.0, 0.5, 4.0, 120.0
_LEAST_NOISE = 0.1  # the variance of a bend, in edges squared, that is always allowed for
_SHARPEST = 3.0  # in edges; one wild sample must not outweigh many good ones
_OTHER_DELAY = 4.0  # off its fit: one edge of the other sign looks like an earlier one, delayed
_ALONE = 2.5  # the weight of a pulse that is followed by a rest, in which no edges overlap


class Answers(State):
    """Edges and bends are in units of one full switch of the thruster."""

    last_cycle: int = -1
    in_a_row: int
    level: float
    rate_deg_s: float
    change_deg_s: float
    noise: float
    best_delay: int
    edges: Annotated[Floats, Shape(_DELAYS)]  # as sent, newest first
    matches: Annotated[Floats, Shape(_DELAYS)]  # Σ bend × edge / variance, for each delay
    efforts: Annotated[Floats, Shape(_DELAYS)]  # Σ edge² / variance


@task
def check_hub(
    first: FirstStage,
    hub: In[AxisSample],
    cycle: In[Cycle],
    estimate: Out[StructureEstimate],
    doubt: Out[StructureDoubt],
) -> None:
    doubt.restarts = max(doubt.restarts - cycle.step_s / _PARDON_S, 0.0)
    believed = (first.a_deg_s2, first.b1_per_s2, first.b2_deg_s2)
    if not is_within_bounds(estimate, first):  # only an upset puts a coefficient there
        set_coefficients(estimate, first, believed)
    if doubt.restart:
        doubt.restarts += 1.0
        doubt.restart, doubt.error_deg, doubt.misfit_deg, estimate.valid = 0, 0.0, 0.0, 0
        set_coefficients(estimate, first, believed)
    if not (estimate.valid and is_usable(hub, cycle.count - 1)):
        return
    angle_deg = hub.angle_deg - estimate.rigid_deg - estimate.mode_deg
    rate_deg_s = hub.rate_deg_s - estimate.rigid_rate_deg_s - estimate.mode_rate_deg_s
    doubt.error_deg = abs(angle_deg) + abs(rate_deg_s)
    bounded_deg = doubt.error_deg if doubt.error_deg < 1.0 else 1.0
    doubt.misfit_deg += (bounded_deg - doubt.misfit_deg) * share_of(cycle.step_s, _MISFIT_S)


def _note_bend(answers: Answers, bend: float, is_waiting: bool, step_s: float) -> None:
    """Each bend counts for less the rougher the rate has just been, apart from its edges."""
    is_wild = abs(bend) >= _SHARPEST  # no edge explains it, so it is evidence only of noise
    explained = abs(answers.edges[min(max(answers.best_delay, 0), LONGEST_DELAY)])
    rough = abs(bend) - (0.0 if is_wild else explained)
    if is_wild or not is_waiting:  # the edges of a late pulse are no noise
        answers.noise += (rough * rough - answers.noise) * share_of(step_s, _NOISE_S)
    weight = 0.0 if is_wild else 1.0 / (answers.noise + _LEAST_NOISE)
    share = share_of(step_s, _MEMORY_S)
    for delay in range(_DELAYS):
        edge = answers.edges[delay]
        answers.efforts[delay] += weight * edge * edge - share * answers.efforts[delay]
        most = _SHARPEST * answers.efforts[delay]  # so that an upset does not last
        match = (1.0 - share) * answers.matches[delay] + weight * bend * edge
        answers.matches[delay] = clamp(match, -most, most)


def _evidence(answers: Answers, history: PulseHistory) -> float:
    """With a sign s, a delay lowers the sum of squared errors by 2 s × matches − efforts."""
    used = min(max(history.delay_cycles, 0), LONGEST_DELAY)
    sign = -1.0 if history.reversed else 1.0
    best = present = 2.0 * sign * answers.matches[used] - answers.efforts[used]
    answers.best_delay = used
    for delay in range(_DELAYS):
        fit = 2.0 * abs(answers.matches[delay]) - answers.efforts[delay]
        fit -= 0.0 if delay == used else _OTHER_DELAY
        if fit > max(best, 0.0):
            best, answers.best_delay = fit, delay
    if best == present > 0.0:  # Page's test: a loop that answered well then may have changed since
        answers.matches[:], answers.efforts[:] = 0.0, 0.0
    evidence: float = 0.5 * (best - present)
    return evidence


def _may_rest(answers: Answers) -> bool:
    """Whether to break the present pulse, which gives two edges to judge by.

    Not if one has ended lately. Nor after one cycle, since the other sign then looks like a delay.
    """
    level = answers.level
    for age in range(_PROBE_CYCLES - 1):
        before = level - answers.edges[age]
        if abs(level) < abs(before):
            return False
        level = before
    return answers.level != 0.0 and bool(answers.edges[0] == 0.0)


@task
def check_loop(
    answers: Answers,
    watch: In[HubWatch],
    hub: In[AxisSample],
    estimate: In[StructureEstimate],
    command: In[AxisThrusterCommand],
    cycle: In[Cycle],
    history: Out[PulseHistory],
    doubt: Out[StructureDoubt],
    events: Events,
) -> None:
    """Runs before the thruster's task, so `command` is the last cycle's."""
    level = 0.0
    for index in range(len(command.pulses_s)):
        level += command.pulses_s[index] / cycle.period_s
    for delay in range(LONGEST_DELAY, 0, -1):
        answers.edges[delay] = answers.edges[delay - 1]
    answers.edges[0], answers.level = level - answers.level, level

    unbroken = hub.sample_cycle == answers.last_cycle + 1 and cycle.step_s == cycle.period_s
    is_sound = is_usable(hub, -1) and is_trusted(watch)
    answers.in_a_row = answers.in_a_row + 1 if unbroken and is_sound else 0
    change_deg_s = hub.rate_deg_s - answers.rate_deg_s
    edge_deg_s = (estimate.a_deg_s2 + estimate.b2_deg_s2) * cycle.period_s
    spring_deg_s = -estimate.b1_per_s2 * answers.rate_deg_s * cycle.period_s**2
    bend = (change_deg_s - answers.change_deg_s - spring_deg_s) / edge_deg_s
    is_waiting = watch.late_cycles > 0
    if answers.in_a_row > 2:
        _note_bend(answers, clamp(bend, -_SHARPEST, _SHARPEST), is_waiting, cycle.step_s)
    answers.last_cycle = hub.sample_cycle
    if math.isfinite(change_deg_s):
        answers.rate_deg_s, answers.change_deg_s = hub.rate_deg_s, change_deg_s

    # A loop of the wrong sign holds the thruster on, which gives no edges to judge by.
    doubt.probe, history.resting = 0, doubt.probe != 0 and _may_rest(answers)
    history.resting |= is_waiting  # to send a late pulse again would double it
    if doubt.retune:
        doubt.retune, history.delay_cycles = 0, answers.best_delay
        history.reversed = answers.matches[answers.best_delay] < 0.0
        emit(events, LOOP_RETUNED, float(history.reversed), float(history.delay_cycles))
    doubt.other_loop = _evidence(answers, history) * (_ALONE if is_waiting else 1.0)
