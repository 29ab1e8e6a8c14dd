"""What FDIR adds to the observer: it judges each hub sample and each pulse before they are used.

The observer's gain suits noise. It would put a jump into the wrong block, and the law would chase
that. So a jump is first explained, as noise, as thrust or as a changed sensor.
"""

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.record import State
from bcvm.fsw.core.vector import clamp
from bcvm.fsw.fdir.smoothing import share_of
from bcvm.fsw.vehicles.flex.messages import AxisSample, StructureDoubt
from bcvm.fsw.vehicles.flex.model import Coefficients, Motion, amplitude
from bcvm.fsw.vehicles.flex.pulse_history import LONGEST_DELAY

WAIT_CYCLES = LONGEST_DELAY + 2  # for a missing pulse, and for its second edge
_LEAST_DEG = 0.01  # no smaller error counts, in degrees or in degrees per second
_ROUGHNESSES, _OPENING_S, _LEARNING_S = 7.0, 1.0, 20.0
_SHARPEST = 3.5  # in edges: a switch between the two ways, of a loop whose gain is 1.5
_RECOVERY_SAMPLES = 5
_JUMP_MISFITS = 4.0  # which allows for a poor model
_WRONG_EDGES = 1.5  # a wrong sign errs by two, which counts however large the misfit
_MIRROR_SHARE = 0.4  # how much closer to the negative of the prediction an inverted sample lies
_MISSING, _CHANGED, _STRENGTH_GAIN = 0.65, 0.3, 0.2  # in pulses
_WEAKEST, _STRONGEST = 0.25, 2.0
_SMOOTHING_S, _JITTER_ROUGHNESSES = 5.0, 0.5


class HubWatch(State):
    angle_deg: float  # of the last sample
    rate_deg_s: float
    change_deg_s: float  # of the rate, since the sample before
    roughness_deg: float  # the mean error of `screen`, which is the sensor's usual noise
    to_recover: int  # counts down the good samples after a bad one
    strength: float = 1.0  # the hub's answer to the last pulses, over the model's
    late_cycles: int  # for how much longer a missing pulse may still arrive
    jitter_deg_s: float  # the rigid block's estimated rate, less its smoothed value


def is_trusted(watch: HubWatch) -> bool:
    return watch.to_recover <= 1


def _most_noise_deg(watch: HubWatch) -> float:
    return max(_LEAST_DEG, _ROUGHNESSES * watch.roughness_deg)


def shows_pulses(watch: HubWatch, motion: Motion, coefficients: Coefficients, cycle: Cycle) -> bool:
    """Whether one cycle of thrust stands out from the noise, and from errors in the spring."""
    a, b1, b2 = coefficients
    is_calm = b1 * amplitude(motion, coefficients) < a + b2
    return is_calm and (a + b2) * cycle.period_s > _most_noise_deg(watch)


def screen(
    watch: HubWatch, hub: AxisSample, coefficients: Coefficients, span_s: float, time_s: float
) -> None:
    """Finds noise by tests that need no estimate and no command.

    Whatever the thruster does, the angle changes by the mean rate times the span, and the rate
    bends by no more than one switch of the thruster can bend it.
    """
    (a, _, b2), change_deg_s = coefficients, hub.rate_deg_s - watch.rate_deg_s
    turned_deg = 0.5 * span_s * (hub.rate_deg_s + watch.rate_deg_s)
    error_deg = abs(hub.angle_deg - watch.angle_deg - turned_deg)
    error_deg += max(abs(change_deg_s - watch.change_deg_s) - _SHARPEST * (a + b2) * span_s, 0.0)
    watch.angle_deg, watch.rate_deg_s = hub.angle_deg, hub.rate_deg_s
    watch.change_deg_s = change_deg_s

    most_deg = _most_noise_deg(watch)
    left = min(max(watch.to_recover - 1, 0), _RECOVERY_SAMPLES)
    watch.to_recover = left if error_deg < most_deg or time_s < _OPENING_S else _RECOVERY_SAMPLES
    # A burst counts for little, so the limit follows only a noise that lasts.
    share = min(span_s / min(time_s, _LEARNING_S), 1.0)
    watch.roughness_deg += share * (min(0.5 * most_deg, error_deg) - watch.roughness_deg)


def as_delivered(watch: HubWatch, coefficients: Coefficients) -> Coefficients:
    """The model of a weak thruster or a wrongly scaled sensor, once that is beyond doubt."""
    (a, b1, b2), strength = coefficients, watch.strength
    is_changed = abs(strength - 1.0) > _CHANGED and _WEAKEST <= strength <= _STRONGEST
    return (a * strength, b1, b2 * strength) if is_changed else coefficients


def judge_pulse(watch: HubWatch, delivered: float) -> None:
    """A pulse that gives far less than the last ones may only be late. A reversed one is not."""
    if not _WEAKEST <= watch.strength <= _STRONGEST:
        watch.strength = 1.0
    if -0.5 < delivered < min(watch.strength, 1.0) - _MISSING:
        watch.late_cycles = WAIT_CYCLES
    if _WEAKEST < delivered < _STRONGEST:
        watch.strength += _STRENGTH_GAIN * (delivered - watch.strength)


def after_jump(
    watch: HubWatch,
    hub: AxisSample,
    motion: Motion,
    coefficients: Coefficients,
    fired_s: float,
    last_error_deg: float,
    doubt: StructureDoubt,
    cycle: Cycle,
) -> Motion:
    """The predicted motion, changed by whatever explains a jump of the hub.

    A jump of the rate alone is thrust, if a pulse is due or overdue. One to the negative of the
    prediction is an inverted sensor's, and with the target at zero the motion's mirror image
    serves as well. One of the angle, which no motion can make, moves the rigid block.
    """
    (x1, x2, y1, y2), (a, _, b2) = motion, coefficients
    angle_deg, rate_deg_s = hub.angle_deg - (x1 + y1), hub.rate_deg_s - (x2 + y2)
    least_deg = max(_LEAST_DEG, _JUMP_MISFITS * doubt.misfit_deg)
    is_wrong = abs(rate_deg_s) > _WRONG_EDGES * (a + b2) * cycle.period_s
    if abs(rate_deg_s) > least_deg or (
        is_wrong and shows_pulses(watch, motion, coefficients, cycle)
    ):
        doubt.probe = 1
    is_due = fired_s != 0.0 or watch.late_cycles > 0
    if is_due and abs(angle_deg) < least_deg and abs(rate_deg_s) > least_deg:
        return x1, x2 + rate_deg_s * a / (a + b2), y1, y2 + rate_deg_s * b2 / (a + b2)

    error_deg = abs(angle_deg) + abs(rate_deg_s)
    mirrored_deg = abs(hub.angle_deg + x1 + y1) + abs(hub.rate_deg_s + x2 + y2)
    is_sudden = error_deg > least_deg + mirrored_deg and last_error_deg < least_deg
    if is_sudden and mirrored_deg < _MIRROR_SHARE * error_deg:
        return -x1, -x2, -y1, -y2
    if watch.to_recover == 1 and abs(angle_deg) > least_deg:
        return x1 + angle_deg, x2, y1, y2
    return motion


def note_correction(watch: HubWatch, rate_deg_s: float, step_s: float) -> None:
    """Of the rigid block. More than noise can cause is a true correction, and is no jitter."""
    jitter_deg_s = (watch.jitter_deg_s + rate_deg_s) * (1.0 - share_of(step_s, _SMOOTHING_S))
    most_deg_s = _JITTER_ROUGHNESSES * watch.roughness_deg
    watch.jitter_deg_s = clamp(jitter_deg_s, -most_deg_s, most_deg_s)
