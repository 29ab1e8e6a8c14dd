"""Tries each part of a campaign without flying it: refuses mistakes, and compiles what it needs."""

import contextlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from bcvm._errors import InputError, KeyProblem, suggest
from bcvm.hil.campaign.keys import components_of, is_malformed, is_wrong_word
from bcvm.hil.campaign.plan import CampaignPlan
from bcvm.hil.campaign.rig_cache import Prepared, RigCache
from bcvm.hil.faults.scorecard import METRICS as FAULT_METRICS
from bcvm.hil.layout.memory import Memory
from bcvm.hil.rig.listing import compile_tables
from bcvm.hil.rig.rig import Rig
from bcvm.hil.scenario.tree import Tree, split_key, value_at
from bcvm.hil.toolchain.build import Progress

_MOST_LEVELS = 6


def _is_real(value: Any) -> bool:
    return isinstance(value[0] if value and isinstance(value, list) else value, float)


def _distinct(values: list[Any]) -> list[Any]:
    """Real numbers do not change which code flies, so two of them are enough."""
    distinct = list({repr(value): value for value in values}.values())
    return distinct[: 2 if _is_real(distinct[0]) else _MOST_LEVELS]


def _same(rig: Rig, other: Rig) -> bool:
    ours, theirs = Memory(rig.arenas).blocks, Memory(other.arenas).blocks
    same_calls = rig.processes == other.processes
    return same_calls and all(np.array_equal(ours[name], theirs[name]) for name in ours)


def _rig(plan: CampaignPlan, changes: Tree, origin: str) -> Rig:
    return Rig(plan.base.changed(changes, origin), keep_rows=False)


def _sets_words(rig_cache: RigCache, nominal: Prepared, key: str, value: Any) -> bool:
    """Whether it changes only values in the plant's records. That needs no rig to be built."""
    with contextlib.suppress(InputError, KeyProblem):
        run = rig_cache.prepare({key: value}, key)
        return run.form == nominal.form and not np.array_equal(run.plant_words, nominal.plant_words)
    return False


def _try_key(plan: CampaignPlan, key: str, values: list[Any], origin: str) -> list[Rig]:
    """A value out of range only fails its own runs. A key that can take none is a mistake."""
    rigs, refusals = [], []
    for value in values:
        try:
            rigs.append(_rig(plan, {key: value}, origin))
        except InputError as refusal:
            refusals.append(refusal)
        else:
            if _is_real(values[0]) and not _same(rigs[-1], plan.rig):
                break  # the key is sound, and has an effect
    path = split_key(key)
    known = value_at(plan.base.tree, path[:-1]) is not None and path[0] not in ("base", "vehicle")
    known &= path[2:3] not in (("parameters",), ("initial",))  # the model knows nothing of these
    if not rigs and (not known or all(is_malformed(plan.base, key, value) for value in values)):
        raise refusals[0]
    return rigs


def _check_excuses(plan: CampaignPlan, origin: str) -> None:
    if plan.excuses and all(any(e.covers(c.fault) for e in plan.excuses) for c in plan.faults):
        raise InputError(
            f"{origin}: accept.excused: excuses every run, so nothing would be judged."
            " Narrow it, or add a fault that must be survived."
        )


def _check_plots(plan: CampaignPlan, metrics: Iterable[str], origin: str) -> None:
    names = [*metrics, *plan.base.settings.bounds]
    for key, values in plan.levels() if plan.campaign.plots else ():
        with contextlib.suppress(ValueError):  # ragged
            if (numbers := np.array(values)).dtype.kind in "if":
                names += components_of(key, numbers)
    for title, plot in plan.campaign.plots.items():
        for axis, name in plot:
            if name not in names:
                problem = f"'{name}' is no metric, and no varied number. {suggest(name, names)}"
                raise InputError(f"{origin}: plots.{title}.{axis}: {problem}")


def preflight(plan: CampaignPlan, origin: str, progress: Progress | None = None) -> list[str]:
    """Returns warnings."""
    _check_excuses(plan, origin)
    rigs, notes = [plan.rig], list(plan.notes)
    rig_cache = RigCache(plan.base, plan.changed_keys)
    nominal = rig_cache.prepare({}, origin)
    for key, values in plan.levels():
        if all(map(_is_real, values)) and _sets_words(rig_cache, nominal, key, values[0]):
            continue
        for word in dict.fromkeys(value for value in values if isinstance(value, str)):
            if is_wrong_word(plan.base, key, word):
                plan.base.changed({key: word}, f"{origin}: vary")
        tried = _try_key(plan, key, _distinct(values), f"{origin}: vary")
        idle = len(tried) > 1 and all(_same(rig, plan.rig) for rig in tried)
        if idle and not key.startswith("requirements"):
            notes.append(f"Varying {key} alone changes nothing: this scenario does not use it.")
        rigs += tried
    for case in {(case.sort, case.fault.get("signal")): case for case in plan.faults}.values():
        try:
            rigs.append(_rig(plan, {"faults": [case.fault]}, origin))
        except InputError as error:
            raise InputError(str(error).replace("faults[0]", f"faults[{case.sort[0]}]")) from None
    metrics = dict.fromkeys([*(name for rig in rigs for name in rig.metrics), *FAULT_METRICS])
    for name in plan.campaign.accept.metrics:
        if name not in metrics:
            problem = f"no such metric. {suggest(name, metrics)}"
            raise InputError(f"{origin}: accept.metrics.{name}: {problem}")
    _check_plots(plan, metrics, origin)
    compile_tables((rig.processes["fused"] for rig in rigs), progress)
    if plan.runs < plan.cases:
        notes.append(f"The runs cover only the first {plan.runs:,} of {plan.cases:,} cases.")
    return notes
