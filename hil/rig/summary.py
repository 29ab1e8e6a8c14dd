"""The contents of summary.json."""

import importlib.metadata
import platform
from pathlib import Path
from typing import Any

from bcvm.fsw.core import maths
from bcvm.fsw.core.record import WORD_BYTES
from bcvm.hil.layout.memory import Memory
from bcvm.hil.record.folder import FORMAT
from bcvm.hil.rig.check import summary_of
from bcvm.hil.rig.fingerprint import fingerprints
from bcvm.hil.rig.listing import footprints
from bcvm.hil.rig.lost_cycles import background_summary
from bcvm.hil.rig.outcome import Outcome
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.row_queue import RowQueue
from bcvm.hil.rig.target_summary import target_summary
from bcvm.hil.rig.timing import timing_of
from bcvm.hil.rig.upsets import upsets_summary
from bcvm.hil.rig.worker import Handshake
from bcvm.hil.scenario.own_code import is_users


def processor() -> str:
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        lines = []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return f"{next(names, platform.processor())} ({platform.machine()})".strip()


def versions(rig: Rig) -> dict[str, str]:
    return {
        **{name: importlib.metadata.version(name) for name in ("bcvm", "numba", "numpy")},
        "python": platform.python_version(),
        "libc": " ".join(platform.libc_ver()),
        "maths": maths.VERSION,
        "processor": processor(),
        **fingerprints(rig),
    }


def own_records(rig: Rig) -> list[str]:
    """The recorded messages that the scenario brought, which a report plots by default."""
    places, models = rig.world.recorded, rig.scenario.settings.models
    return [name for name, place in places.items() if is_users(place.kind) or name in models]


def opening_summary(rig: Rig) -> dict[str, Any]:
    """What a run that is killed leaves behind."""
    settings, probe_words = rig.scenario.settings, rig.probes.words if rig.probes else 0
    return {
        "format": FORMAT,
        "scenario": rig.scenario.name,
        "vehicle": settings.vehicle,
        "mode": rig.mode.value,
        "seed": settings.seed,
        "passed": False,
        "status": "running",
        "problems": [],
        "warnings": [],
        "cycles": 0,
        "loop_seconds": None,
        "digest": None,
        "metrics": {},
        "requirements": {},
        "timing": None,
        "flight_memory_bytes": (rig.computer.arena.size - probe_words) * WORD_BYTES,
        "own_records": own_records(rig),
        "versions": versions(rig),
    }


def final_summary(rig: Rig, memory: Memory, outcome: Outcome) -> dict[str, Any]:
    upsets, memory = upsets_summary(rig, memory), rig.as_voted(memory)
    queue = memory.read(rig.queue, RowQueue)
    handshakes = [memory.read(place, Handshake) for place in rig.handshakes.values()]
    granted, linked = handshakes[0].granted, [it.linked_from for it in handshakes]
    return opening_summary(rig) | {
        **outcome.verdict.as_json(),
        "non_finite": outcome.non_finite and vars(outcome.non_finite),
        "cycles": outcome.cycles,
        "loop_seconds": outcome.loop_seconds,
        "linked_from_cycle": max(linked) if min(linked) >= 0 else None,
        "digest": outcome.digest,
        "metrics": outcome.metrics,
        "requirements": {name: summary_of(check) for name, check in outcome.requirements.items()},
        "faults": [vars(fault) for fault in outcome.faults],
        "upsets": upsets,
        "commands": rig.procedure.summary(memory, rig.scenario.settings) if rig.procedure else [],
        "false_alarms": [vars(alarm) for alarm in outcome.false_alarms],
        "timing": timing_of(rig, memory),
        "target": target_summary(rig, memory),
        "background": background_summary(rig, memory),
        "lanes": rig.redundancy.summary(memory) if rig.redundancy else None,
        "privileges": {
            "sched_fifo": bool(granted.sched_fifo),
            "pinned": bool(granted.pinned),
            "memory_locked": bool(granted.memory_locked),
        },
        "task_memory": footprints(
            (slot.name for slot in rig.computer.schedule), rig.computer.tasks
        ),
        "record": {"every": queue.every, "rows": queue.written, "dropped_rows": queue.dropped},
    }
