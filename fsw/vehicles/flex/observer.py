"""Two ways to know both blocks when the coefficients are given: measure each, or observe them."""

import numpy as np

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.record import Message, Parameters, State
from bcvm.fsw.core.task import In, Out, task
from bcvm.fsw.gnc.samples import is_new, time_after
from bcvm.fsw.vehicles.flex.hub_watch import (
    WAIT_CYCLES,
    HubWatch,
    after_jump,
    as_delivered,
    is_trusted,
    judge_pulse,
    note_correction,
    screen,
    shows_pulses,
)
from bcvm.fsw.vehicles.flex.messages import AxisSample, StructureDoubt, StructureEstimate
from bcvm.fsw.vehicles.flex.model import (
    Coefficients,
    Four,
    Motion,
    coefficients_of,
    motion_of,
    set_motion,
)
from bcvm.fsw.vehicles.flex.pulse_history import PulseHistory, fired_in, since_last_run

_LARGEST_SAMPLE = 1e6  # no real reading, and small enough that nothing overflows
_LOST_S = 1.0


class ObserverGain(Parameters):
    """The two columns of L."""

    on_angle: Four
    on_rate: Four


class LastSamples(State):
    hub: int = -1
    rigid: int = -1
    mode: int = -1


class Prediction(State):
    """The model's last step, before any correction."""

    valid: int
    start: Four
    end: Four


class HubResidual(Message):
    """The measured sums less the predicted ones."""

    angle_deg: float
    rate_deg_s: float


def is_usable(sample: AxisSample, last_cycle: int) -> bool:
    sane = abs(sample.angle_deg) + abs(sample.rate_deg_s) < _LARGEST_SAMPLE  # false for NaN
    return is_new(sample, last_cycle) and sane


def compare(hub: AxisSample, motion: Motion, residual: HubResidual) -> None:
    residual.angle_deg = hub.angle_deg - (motion[0] + motion[2])
    residual.rate_deg_s = hub.rate_deg_s - (motion[1] + motion[3])


def _predict(
    estimate: StructureEstimate,
    coefficients: Coefficients,
    history: PulseHistory,
    cycle: Cycle,
    prediction: Prediction,
) -> Motion:
    prediction.valid, prediction.start = estimate.valid, motion_of(estimate)
    prediction.end = since_last_run(prediction.start, coefficients, history, cycle)
    return prediction.end


@task
def read_blocks(
    last: LastSamples,
    prediction: Prediction,
    history: In[PulseHistory],
    rigid: In[AxisSample],
    mode: In[AxisSample],
    cycle: In[Cycle],
    estimate: Out[StructureEstimate],
) -> None:
    """Take each block from its own sensor. The model bridges a missing sample."""
    x1, x2, y1, y2 = _predict(estimate, coefficients_of(estimate), history, cycle, prediction)
    if is_usable(rigid, last.rigid):
        last.rigid, x1, x2 = rigid.sample_cycle, rigid.angle_deg, rigid.rate_deg_s
    if is_usable(mode, last.mode):
        last.mode, y1, y2 = mode.sample_cycle, mode.angle_deg, mode.rate_deg_s
    set_motion(estimate, (x1, x2, y1, y2))
    estimate.valid = int(last.rigid >= 0 and last.mode >= 0)


def _corrected(
    gain: ObserverGain, hub: AxisSample, motion: Motion, residual: HubResidual
) -> Motion:
    compare(hub, motion, residual)
    L = np.column_stack((gain.on_angle, gain.on_rate))
    x1, x2, y1, y2 = motion + L @ np.array([residual.angle_deg, residual.rate_deg_s])
    return x1, x2, y1, y2


def _look_back(
    watch: HubWatch,
    hub: AxisSample,
    last_cycle: int,
    prediction: Prediction,
    fired_s: float,
    cycle: Cycle,
    estimate: StructureEstimate,
) -> None:
    """Judges the sample and the last pulse. With no sample to trust, readies the model to coast."""
    watch.late_cycles = min(max(watch.late_cycles - 1, 0), WAIT_CYCLES)
    if not is_usable(hub, last_cycle):
        if (cycle.count - last_cycle) * cycle.period_s > _LOST_S:  # jitter would become a drift
            estimate.rigid_rate_deg_s -= watch.jitter_deg_s
            watch.jitter_deg_s = 0.0
        return
    if not estimate.valid:
        watch.angle_deg, watch.rate_deg_s = hub.angle_deg, hub.rate_deg_s
        return
    (a, b1, b2), was_trusted = coefficients_of(estimate), is_trusted(watch)
    screen(watch, hub, (a, b1, b2), time_after(hub, last_cycle, cycle), cycle.time_s)
    if was_trusted and not is_trusted(watch) and prediction.valid:
        set_motion(estimate, prediction.end)  # the sample before may have passed by chance
    is_unbroken = watch.to_recover == 0 and hub.sample_cycle == last_cycle + 1
    if (
        fired_s != 0.0
        and is_unbroken
        and shows_pulses(watch, motion_of(estimate), (a, b1, b2), cycle)
    ):
        pushed_deg_s = watch.change_deg_s + b1 * estimate.mode_deg * cycle.period_s
        judge_pulse(watch, pushed_deg_s / ((a + b2) * fired_s))


@task
def observe_blocks(
    gain: ObserverGain,
    last: LastSamples,
    prediction: Prediction,
    watch: HubWatch,
    history: In[PulseHistory],
    hub: In[AxisSample],
    cycle: In[Cycle],
    estimate: Out[StructureEstimate],
    residual: Out[HubResidual],
    doubt: Out[StructureDoubt] | None = None,
) -> None:
    """Separate the blocks from their sums with a fixed gain. Without FDIR there is no `doubt`."""
    last.hub = min(max(last.hub, -1), cycle.count - 1)  # or an upset would hide every sample
    fired_s = sum(fired_in(history, cycle.count - 1))
    coefficients = as_delivered(watch, coefficients_of(estimate))
    if doubt is not None:
        _look_back(watch, hub, last.hub, prediction, fired_s, cycle, estimate)
    motion = _predict(estimate, coefficients, history, cycle, prediction)
    if is_usable(hub, last.hub):
        last.hub = hub.sample_cycle
        if not estimate.valid:
            estimate.valid, motion = 1, (hub.angle_deg, 0.0, 0.0, 0.0)
        elif doubt is None:
            motion = _corrected(gain, hub, motion, residual)
        elif is_trusted(watch):
            last_deg = abs(residual.angle_deg) + abs(residual.rate_deg_s)
            jumped = after_jump(watch, hub, motion, coefficients, fired_s, last_deg, doubt, cycle)
            motion = _corrected(gain, hub, jumped, residual)
            note_correction(watch, motion[1] - jumped[1], cycle.step_s)
    set_motion(estimate, motion)
