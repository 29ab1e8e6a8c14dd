"""In a worker: flies the runs that have an upset, and classes each against its clean flight."""

from collections.abc import Sequence
from enum import StrEnum

from bcvm.fsw.core.record import Floats
from bcvm.hil.campaign.flights import Flights, Run
from bcvm.hil.campaign.rejoining import Shortcut, SparedFlight, can_be_rejoined, spare
from bcvm.hil.rig.outcome import Outcome
from bcvm.hil.rig.simulation import Simulation
from bcvm.hil.rig.upsets import landed_in, name_of, owner_of
from bcvm.hil.scenario.faults import UPSET, FaultSettings
from bcvm.hil.scenario.target import TIMING_ONLY
from bcvm.hil.scenario.tree import Tree
from bcvm.hil.target.upsets import REGIONS, Region

SEVERAL = "several"
_MOST_CLEAN_FLIGHTS = 12


class Effect(StrEnum):
    """A run's class."""

    MASKED = "masked"
    RECOVERED = "recovered"
    CORRUPTED = "corrupted"
    LOST = "lost"


def _is_lone_upset(faults: Sequence[FaultSettings]) -> bool:
    return len(faults) == 1 and faults[0].kind == UPSET and faults[0].repeat_s is None


def _is_drawn(simulation: Simulation) -> bool:
    """Whether the upset is one of a single bit, drawn evenly from its kind of memory."""
    rig = simulation.rig
    if not _is_lone_upset(faults := rig.injection.faults):
        return False
    is_one_bit = rig.redundancy is None or faults[0].target != "computer"
    is_aimed = faults[0].word is not None or faults[0].bit is not None
    return is_one_bit and not is_aimed and faults[0].signal in ("", *REGIONS)


def _described(simulation: Simulation, outcome: Outcome) -> Tree | None:
    """All but whether it was masked. None if no upset landed."""
    rig = simulation.rig
    if not (landed := list(landed_in(rig, simulation.memory))):
        return None
    is_seen = any(
        outcome.faults[it.fault].detected_s is not None or it.watchdog.resets for it in landed
    )
    effect = Effect.RECOVERED if is_seen else Effect.CORRUPTED
    found = {"class": effect if outcome.passed else Effect.LOST, "drawn": _is_drawn(simulation)}
    if any(it.watchdog.strikes > 1 or it.fault != landed[0].fault for it in landed):
        return found | {"memory": SEVERAL, "task": SEVERAL}
    strike = landed[0].strike
    return found | {
        "memory": Region(strike.region).name.lower(),
        "task": owner_of(rig, strike),
        "hit": name_of(rig, strike.region, strike.word),
        "word": strike.word,
        "bit": strike.bit,
        "instruction": strike.instruction,
    }


def clean_flight(flights: Flights, run: Run) -> SparedFlight | None:
    """None if the run must fly to its end. A family gets one only with its second run."""
    settings, known = run.prepared.scenario.settings, run.family.spared
    if not _is_lone_upset(settings.all_faults) or settings.commands:
        return None
    upset = settings.faults[0]
    if upset.when or upset.duration_s or not run.family.flown:
        return None
    if upset.target not in known and flights.spared_flights < _MOST_CLEAN_FLIGHTS:
        known[upset.target] = None
        if flights.ready(run).is_all_in_memory:
            clean = SparedFlight(flights.tracer, settings.cycles)
            early = run.with_faults(upset.model_copy(update={"start_s": 0.0}))
            spared = flights.outcome(early, clean.record)
            if can_be_rejoined(spared, flights.control(run.with_faults())):
                known[upset.target] = clean
    return known.get(upset.target)


def fly_short(
    flights: Flights, run: Run, simulation: Simulation, clean: SparedFlight
) -> tuple[Floats, Shortcut]:
    found: list[Shortcut] = []
    history = flights.fly(run, simulation, lambda it: found.append(clean.finish(it)))
    history[len(history) - len(found[0].rest) :] = found[0].rest
    return history, found[0]


def classed(
    flights: Flights, run: Run, simulation: Simulation, outcome: Outcome, shortcut: Shortcut | None
) -> Tree | None:
    """A run that flew to its end and passed is flown again in the same memory, and never struck."""

    def fly_spared(again: Simulation) -> None:
        spare(again)
        flights.tracer.advance(again)

    if (found := _described(simulation, outcome)) is None:
        return None
    is_masked = shortcut and shortcut.is_masked
    if outcome.passed and not shortcut:
        spared = flights.outcome(run, fly_spared)
        is_masked, checks = spared.digest == outcome.digest, spared.requirements
        if any(not checks[name].passed for name in TIMING_ONLY & {*checks}):
            found["late_anyway"] = True
    if outcome.passed and is_masked:
        found["class"] = Effect.MASKED
    if shortcut and shortcut.rejoined_cycle is not None:
        cycle_ns = run.prepared.scenario.settings.cycle_ns
        found["rejoined_s"] = shortcut.rejoined_cycle * cycle_ns / 1e9
    return found
