"""The keys of a model that another tool built: a C function, an FMU or a log."""

from typing import Any, Literal, Self

from pydantic import model_validator

from bcvm.hil.scenario.code import CodeSettings, Reference
from bcvm.plant.core.settings import Items, WrongValue, key

_OWN_KEYS = {
    "fmu": ("fmu", "inputs", "outputs"),
    "log": ("log", "time", "time_unit", "skip_s", "max_gap_s", "fill_gaps"),
}


class ForeignModelSettings(CodeSettings):
    library: Reference | None = key(
        None, "A C function that runs in place of `code`, with its arguments, as FILE.so:NAME."
    )
    fmu: str | None = key(
        None, "A co-simulation FMU, in place of `code`.", min_length=1, pattern=r"^[^\x00]*$"
    )
    inputs: dict[str, Any] | None = key(None, "The plant value or command for each FMU input.")
    outputs: Items[str] | None = key(None, "The FMU's variables to record. Default: its outputs.")
    log: str | None = key(
        None,
        "A CSV or Parquet file, or a run's folder, in place of `code`. See [Logs](../logs.md).",
        min_length=1,
        pattern=r"^[^\x00]*$",
    )
    time: str | None = key(None, "The log's column of times. Unset: the one that is named like it.")
    time_unit: Literal["s", "ms", "us", "ns", "excel"] | None = key(
        None, "Of that column; excel is serial dates. Unset: as its heading says, or else seconds."
    )
    skip_s: float | None = key(
        None, "The run starts this long after the log's first row.", ge=-1e8, le=1e8
    )
    max_gap_s: float | None = key(
        None, "An older value gives no valid sample. Unset: ten usual steps.", ge=1e-9, le=1e8
    )
    fill_gaps: bool | None = key(None, "An empty cell or a NaN keeps its column's last number.")

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        source = "fmu" if self.fmu else "log" if self.log else ""
        if not source and not self.code:
            other = "Or name an `fmu` or a `log`"
            advice = "It declares the C function's records" if self.library else other
            raise WrongValue("code", f"is required. {advice}")
        allowed = (*_OWN_KEYS.get(source, ()), "enabled", "parameters" if self.fmu else "")
        for name in (name for name in type(self).model_fields if getattr(self, name)):
            if source and name not in allowed:
                raise WrongValue(name, f"is not for a model with `{source}`. Remove one of the two")
            for other, keys in _OWN_KEYS.items():
                if not source and name in keys:
                    raise WrongValue(name, f"is for a model with `{other}`")
        return self
