"""Places a scenario's logs in the time of its run."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from bcvm._errors import InputError, KeyProblem
from bcvm.hil.scenario.model import ModelSettings, Scenario

if TYPE_CHECKING:
    from bcvm.hil.scenario.logs.log import Log


class Placed(NamedTuple):
    log: "Log"
    keys: ModelSettings
    origin_ns: int  # the start of the run, on the log's clock

    @property
    def first_ns(self) -> int:
        return int(self.log.times_ns[0]) - self.origin_ns

    @property
    def last_ns(self) -> int:
        return int(self.log.times_ns[-1]) - self.origin_ns


def _read(name: str, keys: ModelSettings) -> "Log":
    from bcvm.hil.scenario.logs.log import read_log  # Arrow is slow to import

    try:
        return read_log(Path(keys.log or ""), keys.time, keys.time_unit)
    except InputError as error:
        raise KeyProblem(f"models.{name}.log", str(error)) from None


def has_logs(settings: Scenario) -> bool:
    return any(keys.log and keys.enabled is not False for keys in settings.models.values())


def logs_of(settings: Scenario) -> dict[str, Placed]:
    """Those without `skip_s` share a clock, and the run starts at the first row of any of them."""
    if not has_logs(settings):
        return {}
    named = {n: m for n, m in settings.models.items() if m.log and m.enabled is not False}
    logs = {name: _read(name, keys) for name, keys in named.items()}
    firsts = {name: int(log.times_ns[0]) for name, log in logs.items()}
    shared = min((firsts[name] for name in named if named[name].skip_s is None), default=0)
    return {
        n: Placed(logs[n], m, shared if m.skip_s is None else firsts[n] + round(m.skip_s * 1e9))
        for n, m in named.items()
    }


def cycles_in(logs: dict[str, Placed], cycle_ns: int) -> int:
    """Those that start before any of the logs has ended."""
    return min(placed.last_ns for placed in logs.values()) // cycle_ns + 1


def check_overlap(logs: dict[str, Placed], settings: Scenario) -> None:
    cycle_ns = settings.cycle_ns
    for name, placed in logs.items():
        if placed.last_ns < cycle_ns:
            lasts = f"it lasts {(placed.last_ns - placed.first_ns) / 1e9:g} s"
            if placed.keys.skip_s:
                raise KeyProblem(f"models.{name}.skip_s", f"leaves no cycle of the log: {lasts}.")
            mend = "Check its time_unit, or shorten cycle_s."
            if placed.log.may_hold_serial_dates:
                mend = 'If its times are a spreadsheet\'s serial dates, give time_unit = "excel".'
            raise KeyProblem(f"models.{name}.log", f"ends within the first cycle: {lasts}. {mend}")
    last_ns = (settings.cycles - 1) * cycle_ns
    for name, placed in logs.items():
        if placed.first_ns > last_ns:
            problem = f"begins at {placed.first_ns / 1e9:g} s, after the run's last cycle"
            mend = "With skip_s = 0, it starts with the run."
            raise KeyProblem(f"models.{name}.log", f"{problem} at {last_ns / 1e9:g} s. {mend}")
