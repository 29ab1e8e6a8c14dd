"""How a campaign's upsets ended, by kind of memory and by task, and the risk for a flight."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bcvm.hil.campaign.intervals import USUAL_CONFIDENCE, interval
from bcvm.hil.campaign.results import Results
from bcvm.hil.campaign.upset_runs import SEVERAL, Effect
from bcvm.hil.scenario.tree import Tree

_DAY_S = 86_400
_UNEVEN = 0.1  # of the flight: how far the upsets' times may be from even, beyond chance
_BY_CHANCE = 1.95  # Kolmogorov's distance times the root of the count, once in 1,000 campaigns


def _share(count: int, runs: int, confidence: float) -> Tree:
    low, high = interval(count, runs, confidence)
    return {"runs": count, "share": count / runs if runs else None, "low": low, "high": high}


def _shares(effects: Any, confidence: float) -> Tree:
    counts = {effect.value: int((effects == effect.value).sum()) for effect in Effect}
    runs = len(effects)
    return {"runs": runs} | {name: _share(n, runs, confidence) for name, n in counts.items()}


def _column(results: Results, name: str) -> Any:
    return np.array(results.table[f"upset_{name}"].fill_null("").to_pylist())


def _flight_s(results: Results) -> float:
    """The median of the runs that passed, or else all that the scenario allows."""
    settings, cycles = (
        results.plan.base.settings,
        results.table["cycles"].filter(results.table["passed"]),
    )
    return float(np.median(cycles) if len(cycles) else settings.cycles) * settings.cycle_s


def _drawn(results: Results) -> Any:
    return np.array(results.table["upset_drawn"].fill_null(False).to_pylist(), bool)


def _risk(results: Results, rate: float, confidence: float) -> Tree:
    """Upsets come as a Poisson process. A kind of memory that none struck may lose any share."""
    from scipy.special import gammainc

    bits, flight_s = results.plan.outline.upset_bits, _flight_s(results)
    lanes, drawn = results.plan.base.settings.executive.lanes, _drawn(results)
    is_lost, memories = _column(results, "class") == Effect.LOST, _column(results, "memory")
    each = 1 - (1 - confidence) / len(bits)  # so that all the intervals hold together
    by_memory: dict[str, Tree] = {}
    for name, count in bits.items():
        runs = drawn & (memories == name)
        lost = _share(int(is_lost[runs].sum()), int(runs.sum()), each)
        upsets = rate * count * lanes * flight_s / _DAY_S
        by_memory[name] = {
            "bits": count * lanes,
            "upsets": upsets,
            "runs": int(runs.sum()),
            "lost": lost,
        }

    def chance(figure: str) -> float:
        return float(
            gammainc(1, sum(it["upsets"] * it["lost"][figure] for it in by_memory.values()))
        )

    upsets = sum(it["upsets"] for it in by_memory.values())
    two_or_more = float(gammainc(2, upsets))
    return {
        "upsets_per_bit_day": rate,
        "flight_s": flight_s,
        "upsets": upsets,
        "two_or_more": two_or_more,
        "value": chance("share") if all(it["runs"] for it in by_memory.values()) else None,
        "low": chance("low"),
        "high": min(chance("high") + two_or_more, 1.0),
        "by_memory": by_memory,
    }


def upset_summary(results: Results) -> Tree | None:
    """None unless the campaign has upsets. A run whose upset never landed is in no class."""
    campaign = results.plan.campaign
    if not results.plan.outline.upset_bits:
        return None
    confidence = campaign.accept.confidence or USUAL_CONFIDENCE
    effects, memories, tasks = (_column(results, name) for name in ("class", "memory", "task"))
    kinds = [name for name in (*results.plan.outline.upset_bits, SEVERAL) if name in memories]
    rate = campaign.upsets_per_bit_day
    return {
        "confidence": confidence,
        "lanes": results.plan.base.settings.executive.lanes,
        "all": _shares(effects[effects != ""], confidence),
        "by_memory": {name: _shares(effects[memories == name], confidence) for name in kinds},
        "by_task": {
            name: _shares(effects[tasks == name], confidence)
            for name in sorted(set(tasks.tolist()) - {""})
        },
        "rejoined": len(results.table) - results.table["upset_rejoined_s"].null_count,
        "risk": _risk(results, rate, confidence) if rate else None,
    }


def _is_uneven(results: Results, flight_s: float) -> bool:
    faults = results.table["injected"].filter(_drawn(results)).combine_chunks().flatten()
    times = np.sort(faults.field("injected_s").to_numpy(zero_copy_only=False)) / flight_s
    if not (count := len(times)):
        return False
    distance = np.abs(times - (np.arange(count) + 0.5) / count).max()
    return bool(distance > _UNEVEN + _BY_CHANCE / np.sqrt(count))


def upset_warnings(results: Results, summary: Tree | None) -> Iterator[str]:
    if results.lost_anyway:
        yield f"{results.lost_anyway:,} of the runs that were lost also fail with no fault."
    if not (risk := summary and summary["risk"]):
        return
    if missing := [name for name, it in risk["by_memory"].items() if not it["runs"]]:
        yield (
            f"The risk has only bounds, since no upset was drawn from: {', '.join(missing)}. It"
            " counts a run with one upset in one lane, and with no word or bit given."
        )
    if _is_uneven(results, risk["flight_s"]):
        yield (
            "The risk takes the upsets' times to stand for the whole flight, but they are not"
            f" spread evenly over it. Give start_s = 0 and spread_s = {int(risk['flight_s'])}."
        )
