"""The plant alone as a linear model, between named signals and with named states."""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bcvm._errors import InputError
from bcvm.fsw.core.record import Floats, Ints
from bcvm.hil.layout.signals import signals_in
from bcvm.hil.loop.integration import fix_steps
from bcvm.hil.loop.linearise import explore, linked_to, sizes_of
from bcvm.hil.loop.plant_probe import ANGLES, PlantRig, PlantSnapshot
from bcvm.hil.loop.rings import WriteTimes
from bcvm.hil.loop.slopes import slopes_of
from bcvm.hil.loop.snapshot import Change
from bcvm.hil.scenario.load import Loaded
from bcvm.hil.toolchain.build import Progress

_FIRST_SHARE = 1e-2  # of an input's value, or of 1
_LEAST_STEP, _LEAST_SHARE = 1e-6, 1e-7  # of any word: in its own unit, and of its value
_LARGEST_TURN_RAD = 1e-2
_ROUNDING, _MOST_RAISES = 1e-14, 5
_NEGLIGIBLE = 1e-6  # such as the path through an air density that is renewed once a second
_WATCH = 400  # cycles, in which to find delay lines and slow parts


@dataclass(frozen=True)
class LinearPlant:
    """x[k+1] = a x[k] + b u[k] and y[k] = c x[k] + d u[k], for small departures from a flight."""

    a: Floats
    """From the states to those of the next cycle."""
    b: Floats
    """From the inputs, held for a cycle, to the next cycle's states."""
    c: Floats
    """From the states to the outputs."""
    d: Floats
    """From the inputs to the outputs of the same cycle."""
    step_s: float
    """The cycle."""
    at_s: float
    """The start of the cycle that was linearised."""
    states: tuple[str, ...]
    """A name for each row of `a`. Find a state by its name: the order may change in any release."""
    inputs: tuple[str, ...]
    """A column's name for each input."""
    outputs: tuple[str, ...]
    """A column's name for each output."""
    operating_point: dict[str, float]
    """The flight's value of each state, input and output. The attitude's angles are 0."""

    def to_control(self) -> Any:
        """As a `StateSpace` of python-control, whose names have `_` for each dot."""
        names = {
            key: [name.replace(".", "_") for name in getattr(self, key)]
            for key in ("states", "inputs", "outputs")
        }
        matrices = self.a, self.b, self.c, self.d
        return importlib.import_module("control").ss(*matrices, self.step_s, **names)


def _turning(attitude: Floats) -> Floats:
    """Ξ(q): a small turn θ about the body's axes changes q by Ξ θ / 2, and ΞᵀΞ = I."""
    w, x, y, z = attitude
    return np.array([[-x, -y, -z], [w, -z, y], [z, w, -x], [-y, x, w]])


class _Cycle:
    """One cycle of the plant, as a function from the state and the inputs."""

    def __init__(self, snapshot: PlantSnapshot, renaming: Ints) -> None:
        self._snapshot, self._renaming = snapshot, renaming
        self.quiet = np.zeros((1, len(snapshot.amplitudes)))
        self.rest, self.read = self.flown(self.quiet)
        self.reached = snapshot.reached()

    def flown(self, sent: Floats, change: Change | None = None) -> tuple[Floats, Floats]:
        back = self._snapshot.fly(sent, change)
        read = back[0] if len(back) else np.full(back.shape[1], np.nan)
        return self._snapshot.words()[self._renaming], read

    def moved(self, sent: Floats, change: Change) -> tuple[Floats, Floats]:
        """Either way, since a central difference would not show a corner such as that of |x|."""
        words, read = np.zeros(len(self.rest)), np.zeros(len(self.read))
        for sign in (1, -1):
            back = self.flown(sign * sent, Change(change.words, sign * change.by))[1]
            words = np.maximum(words, np.abs(self._snapshot.reached() - self.reached))
            read = np.maximum(read, np.abs(back - self.read))
        return words[self._renaming], read


def _effect(snapshot: PlantSnapshot, index: int, size: float) -> Floats:
    """How far one input moves each word of the truth in two cycles, as a share of that word."""
    ends = []
    for sent in (0.0, size):
        snapshot.fly(np.outer([sent, sent], np.arange(len(snapshot.amplitudes)) == index))
        ends.append(snapshot.truth())
    return np.asarray((ends[1] - ends[0]) / np.maximum(np.abs(ends[0]), _LEAST_STEP))


def _choose_amplitudes(snapshot: PlantSnapshot, values: Floats) -> None:
    """Raises each while rounding blurs some of its effect, and the plant answers in proportion."""
    snapshot.amplitudes = _FIRST_SHARE * np.maximum(np.abs(values), 1.0)
    for index in range(len(values)):
        for _ in range(_MOST_RAISES):
            small, large = _effect(snapshot, index, 1.0), _effect(snapshot, index, 100.0)
            is_blurred = ((np.abs(large) > 100 * _ROUNDING) & (np.abs(small) < 1e-7)).any()
            excess = np.abs(large / 100 - small).max() - _ROUNDING
            if not (is_blurred and excess < 1e-4 * np.abs(small).max()):
                break
            snapshot.amplitudes[index] *= 100


def _names(snapshot: PlantSnapshot, words: Ints) -> list[str]:
    known = {signal.offset: signal.name for signal in signals_in(snapshot.rig.world.places)}
    offsets = (words - snapshot.first_plant_word).tolist()
    return [known.get(offset, f"delayed_{offset}") for offset in offsets]


def _least_step(values: Floats) -> Floats:
    return np.asarray(np.fmax(_LEAST_SHARE * np.abs(values), _LEAST_STEP))


class _Jacobian:
    """[[A, B], [C, D]], with three angles in place of the attitude's four words."""

    def __init__(self, snapshot: PlantSnapshot, renaming: Ints, sizes: Floats) -> None:
        rig, start = snapshot.rig, snapshot.state
        self._cycle = cycle = _Cycle(snapshot, renaming)
        impulses = np.eye(len(rig.inputs))[:, None]
        found = explore(snapshot, cycle.moved, impulses, np.maximum(sizes, _LEAST_STEP))
        self._attitude = attitude = snapshot.first_plant_word + rig.attitude
        self._words = words = np.setdiff1d(found.words, attitude)
        steps = found.steps[np.argsort(found.words)][np.isin(np.sort(found.words), words)]
        angles = list(ANGLES) if len(attitude) else []
        turn = float(np.clip(sizes[attitude].max(initial=0), _LEAST_STEP, _LARGEST_TURN_RAD))
        self.states = _names(snapshot, words) + angles
        self.order = np.argsort(np.append(words, attitude[1:]))  # as the records have them
        self.state_values = np.append(start[words], np.zeros(len(angles)))

        plain = len(rig.read) - len(attitude)
        seen = np.abs(np.hstack([found.c, found.d]))[:plain].max(axis=1, initial=0.0)
        turns = [turn] * len(angles)
        shown = np.maximum(np.nan_to_num(seen, posinf=0.0), _least_step(cycle.read[:plain]))
        self.rows = self.states + [signal.name for signal in rig.read[:plain]] + angles
        self.output_values = np.append(cycle.read[:plain], np.zeros(len(angles)))
        self._units = np.concatenate([steps, turns, shown, turns])
        ones = np.ones(len(angles))
        sizes = np.abs(np.concatenate([cycle.rest[words], ones, cycle.read[:plain], ones]))

        nothing = Change(words[:0], steps[:0])
        moves = [(cycle.quiet, Change(words[[n]], steps[[n]])) for n in range(len(words))]
        if angles:
            moves += [
                (cycle.quiet, Change(attitude, turn / 2 * by)) for by in _turning(start[attitude]).T
            ]
        moves += [(sent, nothing) for sent in impulses]
        columns = [slopes_of(self._along(*move), sizes / self._units) for move in moves]
        scale = self._units[:, None] / np.concatenate([steps, turns, snapshot.amplitudes])
        self.values = np.column_stack([column.values for column in columns]) * scale
        self.broken = np.column_stack([column.broken for column in columns])

    def _along(self, sent: Floats, change: Change) -> Callable[[float], Floats]:
        cycle, attitude = self._cycle, self._attitude
        plain = len(cycle.read) - len(attitude)

        def angles(moved: Floats, rest: Floats) -> Floats:
            return np.asarray(2 * (moved - rest) @ _turning(rest)) if len(rest) else rest

        def changed(share: float) -> Floats:
            words, read = cycle.flown(share * sent, Change(change.words, share * change.by))
            parts = (
                words[self._words] - cycle.rest[self._words],
                angles(words[attitude], cycle.rest[attitude]),
                read[:plain] - cycle.read[:plain],
                angles(read[plain:], cycle.read[plain:]),
            )
            return np.asarray(np.concatenate(parts) / self._units)

        return changed


def _model(snapshot: PlantSnapshot, jacobian: _Jacobian, values: Floats) -> LinearPlant:
    rig, count, when = snapshot.rig, len(jacobian.states), f"at {snapshot.at_s:g} s"
    inputs = [signal.name for signal in rig.inputs]
    outputs = [jacobian.rows.index(name, count) for name in rig.outputs]
    links = (jacobian.values != 0) | jacobian.broken
    between = links[:count, :count]
    kept = linked_to(between, links[:count, count:].any(axis=1))
    kept &= linked_to(between.T, links[outputs, :count].any(axis=0))
    states = [int(n) for n in jacobian.order if kept[n]]
    rows, columns = [*states, *outputs], [*states, *range(count, count + len(inputs))]
    for column, row in np.argwhere(jacobian.broken[np.ix_(rows, columns)].T):
        cause, effect = [*jacobian.states, *inputs][columns[column]], jacobian.rows[rows[row]]
        value = np.append(jacobian.state_values, values)[columns[column]]
        raise InputError(
            f"the plant is not smooth {when}: {effect} has a corner or a jump as {cause} changes"
            f" from {value:g}, as at a limit or with dry friction. Choose another time."
        )
    top, bottom = np.vsplit(whole := jacobian.values[np.ix_(rows, columns)], [len(states)])
    for index, name in enumerate(inputs):
        is_unseen = not whole[:, len(states) + index].any()
        if is_unseen and np.abs(_effect(snapshot, index, 1e-4)).max() < _ROUNDING:
            raise InputError(
                f"inputs: a small change of {name} from {values[index]:g} does nothing {when}. It"
                " is saturated, on-off, in a dead band or unread. Choose another time or input."
            )
    if not bottom.any():
        problem = f"no small change of the inputs reaches any of them {when}"
        raise InputError(f"outputs: {problem}. Name others, or choose another time.")
    named = [jacobian.states[n] for n in states]
    point = dict(zip(named, jacobian.state_values[states].tolist(), strict=True))
    point |= {jacobian.rows[n]: float(jacobian.output_values[n - count]) for n in outputs}
    point |= dict(zip(inputs, values.tolist(), strict=True))
    (a, b), (c, d) = (np.hsplit(half, [len(states)]) for half in (top, bottom))
    times = rig.scenario.settings.cycle_ns / 1e9, snapshot.at_s
    return LinearPlant(a, b, c, d, *times, tuple(named), tuple(inputs), tuple(rig.outputs), point)


def _check_start(snapshot: PlantSnapshot, values: Floats) -> None:
    rig, quiet = snapshot.rig, snapshot.fly(np.zeros(2))
    for signal, value in zip([*rig.inputs, *rig.read], [*values, *quiet[0]], strict=True):
        if not np.isfinite(value):
            raise InputError(
                f"{signal.name} is {value} at {snapshot.at_s:g} s. Choose another time."
            )
    if not np.array_equal(quiet, snapshot.fly(np.zeros(2)), equal_nan=True):
        problem = "two flights from one snapshot differ, so a model keeps state outside its records"
        raise InputError(f"{rig.scenario.name}: {problem}. Move that state into a State record.")


def linear_plant(
    scenario: Loaded,
    inputs: Sequence[str],
    outputs: Sequence[str],
    at_s: float,
    progress: Progress | None = None,
) -> LinearPlant:
    rig = PlantRig(scenario, inputs, outputs)
    rig.compile(progress)
    snapshot = PlantSnapshot(rig)
    if not snapshot.move_to(scenario.settings.cycle_at(at_s)):
        raise InputError(f"at_s {at_s:g}: the flight ended at {snapshot.at_s:g} s. Choose before.")
    if abrupt := snapshot.fly_closed():
        problem = f"the plant is not smooth at {snapshot.at_s:g} s: {abrupt} in that cycle"
        raise InputError(f"{problem}. Choose another time.")
    with np.errstate(all="ignore"):  # a wild flight gives infinities, which the checks catch
        _check_start(snapshot, values := snapshot.input_values())
        _choose_amplitudes(snapshot, values)
        writes = WriteTimes(snapshot, 1.0, _WATCH)
        read = (snapshot.samplings.get(name.partition(".")[0]) for name in rig.outputs)
        if (period := max([writes.period(_NEGLIGIBLE), *(it.cycles for it in read if it)])) > 1:
            problem = f"a sensor or a model on the way to them acts only every {period} cycles"
            raise InputError(f"outputs: {problem}, so no one model fits. Name what it reads.")
        renaming = writes.renaming(1)
        sizes = sizes_of(snapshot, renaming, 1, 1.0, 0)
        if steps := fix_steps(snapshot, np.ones(5)):
            snapshot.freeze_steps(max(4 * steps, 16))
        return _model(snapshot, _Jacobian(snapshot, renaming, sizes), values)
