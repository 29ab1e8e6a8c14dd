"""What weakens the verdict on a run that was fed from logs."""

from collections.abc import Iterator

from bcvm.hil.assembly.logs import NUMBERS, TRACK_WORDS, USUAL_STEPS_IN_A_GAP, Cursor
from bcvm.hil.layout.memory import Memory
from bcvm.hil.layout.signals import signals_of
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.unseen_rows import unseen_rows
from bcvm.hil.scenario.devices import signal_sensors
from bcvm.hil.scenario.logs.timeline import Placed, cycles_in
from bcvm.plant.sensors.signal import Sampler

_FEW_CYCLES = 10


def _of_log(rig: Rig, memory: Memory, name: str, placed: Placed, cycles: int) -> Iterator[str]:
    places, keys = rig.world.places, placed.keys
    yield from placed.log.warnings
    yield from unseen_rows(rig, name, placed, cycles)
    if memory.read(places[f"bcvm_{name}_cursor"], Cursor).gap_cycles and not keys.max_gap_s:
        gap_s = USUAL_STEPS_IN_A_GAP * placed.log.usual_step_ns / 1e9
        yield (
            f"it has no row for over {gap_s:g} s, in which its columns held their values and its"
            " sensors were invalid. Give max_gap_s if you expect such gaps"
        )
    counts = memory.words(places[f"bcvm_{name}_tracks"])[NUMBERS::TRACK_WORDS]
    kind = places[name].kind
    assert kind is not None
    for signal in signals_of(kind.__mro__[1], ""):  # those that models read
        if not counts[signal.offset]:
            yield f"a model reads {signal.name}, which held no number during the run"
        elif 2 * counts[signal.offset] < cycles:
            yield f"a model reads {signal.name}, which held no number for most of the run"
    if (counts > 0).sum() < 2:
        yield "it held no number but its times during the run"


def log_warnings(rig: Rig, memory: Memory, cycles: int) -> Iterator[str]:
    settings = rig.scenario.settings
    if not (logs := rig.world.logs):
        return
    for name, placed in logs.items():
        yield from (f"log '{name}': {text}" for text in _of_log(rig, memory, name, placed, cycles))
    if cycles == cycles_in(logs, settings.cycle_ns):
        first = min(logs, key=lambda name: logs[name].last_ns)
        if cycles < _FEW_CYCLES:
            yield f"log '{first}' ended the run within {_FEW_CYCLES} cycles, so little was flown"
        for name in (n for n, it in logs.items() if it.last_ns > 2 * logs[first].last_ns):
            yield f"log '{first}' ended the run before the middle of log '{name}'"
    for name in signal_sensors(settings):
        valid = memory.read(rig.world.places[f"{name}_sampler"], Sampler).valid_cycles
        if not valid:
            yield f"sensor '{name}' never gave a valid sample: its columns held no number"
        elif 2 * valid < cycles:
            mend = "If its columns are sparse, set fill_gaps = true on the log"
            yield f"sensor '{name}' was invalid for most of the run. {mend}"
