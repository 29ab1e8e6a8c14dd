"""The mode manager: a timeline of commands, requests from other tasks, and guards on both.

IDLE, SAFE, DETUMBLE, SPIN --slow--> ACQUIRE --attitude known--> SLEW --on target--> HOLD
                                        ^------ attitude lost -----'------------------'
"""

from enum import IntEnum
from typing import Annotated

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.events import Events, emit, event
from bcvm.fsw.core.quaternion import turn_between
from bcvm.fsw.core.record import Floats, Ints, Parameters, Shape, State
from bcvm.fsw.core.task import In, Out, task
from bcvm.fsw.core.vector import ZERO, Vec3, dot, norm, sub
from bcvm.fsw.vehicles.smallsat.messages import (
    AttitudeEstimate,
    Mode,
    ModeRequest,
    ModeStatus,
    Steering,
    is_pointing,
)


class Guard(IntEnum):
    PASSED = 0
    NOT_FITTED = 1
    TOO_FAST = 2
    DAMAGED = 3


_MODES = tuple(mode.name.lower() for mode in Mode)
MODE_CHANGED = event("mode_changed", "mode is now {name}", names=_MODES)
STEERING_CHANGED = event(
    "steering_changed", "steering by {name}", names=tuple(s.name.lower() for s in Steering)
)
COMMAND_WAITS = event(
    "command_waits", "command {1:.0f} ({name}) waits for the rate to fall", names=_MODES
)
COMMAND_DROPPED = event(
    "command_dropped", "command {1:.0f} ({name}) was never carried out", "warning", _MODES
)
REQUEST_REFUSED = event(
    "request_refused",
    "a request for mode {1:.0f} was refused: {name}",
    "warning",
    ("", "the vehicle cannot fly it", "the rate is too high or unknown", "its serial is damaged"),
)
KEEP_STEERING = -1
_MOST_REQUESTS = 15  # between two runs of the mode manager
_CIRCLING_SHARE, _CIRCLING_RATES = 0.1, 3.0  # of the rate, along the error; of the hold's limit
_MODE_COUNT, _STEERING_COUNT = len(Mode), len(Steering)


class ModeRules(Parameters):
    flyable: Annotated[Ints, Shape(len(Steering))]  # for each steering, a bit for each mode
    spin_B_rad_s: Vec3
    capture_rate_rad_s: float
    capture_s: float
    hold_angle_rad: float
    hold_rate_rad_s: float


class Timeline(Parameters):
    """In order of time. The last entry never falls due, so the list is never empty."""

    cycle: Annotated[Ints, Shape("commands")]
    mode: Annotated[Ints, Shape("commands")]
    steering: Annotated[Ints, Shape("commands")]
    target: Annotated[Floats, Shape("commands", 4)]


class ModeClock(State):
    entered_cycle: int


class Sequencer(State):
    next_command: int
    waiting: int
    suspended: int  # by a request for SAFE, until a request for something else
    served: int  # the serial of the last request
    slow_for_s: float


def elapsed_ns(mode_clock: ModeClock, cycle: Cycle) -> int:
    return (cycle.count - mode_clock.entered_cycle) * cycle.period_ns


def request_mode(request: ModeRequest, mode: Mode, steering: Steering) -> None:
    """Ask the satellite for a mode, from any task. The target attitude does not change.

    The mode manager carries the request out, or refuses it, when it next runs.
    """
    request.mode, request.steering = mode, steering
    request.serial += 1


def _guard(
    rules: ModeRules, sequencer: Sequencer, status: ModeStatus, mode: int, steering: int
) -> Guard:
    known = 0 <= mode < _MODE_COUNT and 0 <= steering < _STEERING_COUNT
    if not known or not rules.flyable[steering] >> mode & 1:
        return Guard.NOT_FITTED
    captured = status.mode >= Mode.STEP or sequencer.slow_for_s > rules.capture_s
    return Guard.TOO_FAST if mode >= Mode.STEP and not captured else Guard.PASSED


def _enter(
    rules: ModeRules,
    mode_clock: ModeClock,
    status: ModeStatus,
    mode: int,
    steering: int,
    cycle: Cycle,
    events: Events,
) -> None:
    if steering != status.steering:
        emit(events, STEERING_CHANGED, float(steering))
    emit(events, MODE_CHANGED, float(mode))
    status.mode, status.steering = mode, steering  # type: ignore[assignment]
    status.spin_B_rad_s = rules.spin_B_rad_s if mode == Mode.SPIN else ZERO
    mode_clock.entered_cycle = cycle.count


def _run_timeline(
    rules: ModeRules,
    timeline: Timeline,
    sequencer: Sequencer,
    mode_clock: ModeClock,
    status: ModeStatus,
    cycle: Cycle,
    events: Events,
) -> None:
    """A command waits for its guard, until the next one falls due."""
    for i in range(max(sequencer.next_command, 0), len(timeline.cycle) - 1):
        if cycle.count < timeline.cycle[i]:
            return
        mode, steering = timeline.mode[i], timeline.steering[i]
        steering = int(status.steering) if steering == KEEP_STEERING else steering
        guard = _guard(rules, sequencer, status, mode, steering)
        if guard == Guard.PASSED and not sequencer.suspended:
            if mode >= Mode.ACQUIRE:
                q = timeline.target[i]
                status.target = (q[0], q[1], q[2], q[3])
            _enter(rules, mode_clock, status, mode, steering, cycle, events)
        elif (
            guard == Guard.NOT_FITTED or sequencer.suspended or cycle.count >= timeline.cycle[i + 1]
        ):
            emit(events, COMMAND_DROPPED, float(mode), i + 1.0)
        else:
            if not sequencer.waiting:
                emit(events, COMMAND_WAITS, float(mode), i + 1.0)
            sequencer.waiting = 1
            return
        sequencer.next_command, sequencer.waiting = i + 1, 0


def _has_arrived(rules: ModeRules, status: ModeStatus, nav: AttitudeEstimate) -> bool:
    """The wheels' slew law is stiff along the error and hardly damps the rate across it. With a
    little delay it can circle the target for ever, which the hold law stops.
    """
    error = turn_between(status.target, nav.attitude)
    rate, most_rad_s = sub(nav.rate_B_rad_s, status.spin_B_rad_s), rules.hold_rate_rad_s
    circling = (
        status.steering == Steering.WHEELS
        and abs(dot(rate, error)) < _CIRCLING_SHARE * norm(rate) * norm(error)
        and norm(rate) < _CIRCLING_RATES * most_rad_s
    )
    return norm(error) < rules.hold_angle_rad and (norm(rate) < most_rad_s or circling)


def _following_mode(rules: ModeRules, status: ModeStatus, nav: AttitudeEstimate) -> int:
    """The transitions that need no command."""
    navigating = nav.attitude_valid != 0 and nav.rate_valid != 0
    if is_pointing(status.mode) and not navigating:
        return Mode.ACQUIRE.value
    if status.mode == Mode.ACQUIRE and navigating:
        return Mode.SLEW.value
    if status.mode == Mode.SLEW and _has_arrived(rules, status, nav):
        return Mode.HOLD.value
    return int(status.mode)


@task
def manage_modes(
    rules: ModeRules,
    timeline: Timeline,
    sequencer: Sequencer,
    mode_clock: ModeClock,
    request: In[ModeRequest],
    nav: In[AttitudeEstimate],
    cycle: In[Cycle],
    status: Out[ModeStatus],
    events: Events,
) -> None:
    is_slow = nav.rate_valid and norm(nav.rate_B_rad_s) < rules.capture_rate_rad_s
    sequencer.slow_for_s = sequencer.slow_for_s + cycle.step_s if is_slow else 0.0
    _run_timeline(rules, timeline, sequencer, mode_clock, status, cycle, events)
    if request.serial != sequencer.served:
        guard = _guard(rules, sequencer, status, request.mode, request.steering)
        # A request that was never filled in asks for IDLE, so a flipped bit would end all control.
        counted = sequencer.served < request.serial <= sequencer.served + _MOST_REQUESTS
        if request.mode == Mode.IDLE and not counted:
            guard = Guard.DAMAGED
        sequencer.served = request.serial
        if guard == Guard.PASSED:
            sequencer.suspended = request.mode == Mode.SAFE
            _enter(rules, mode_clock, status, request.mode, request.steering, cycle, events)
        else:
            emit(events, REQUEST_REFUSED, float(guard.value), float(request.mode))
    following = _following_mode(rules, status, nav)
    if following != status.mode:
        _enter(rules, mode_clock, status, following, status.steering, cycle, events)
