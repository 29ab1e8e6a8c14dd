"""Flies a scenario in its own integration steps and in finer ones, and compares the metrics."""

from dataclasses import dataclass, replace
from typing import Any

from bcvm.hil.rig.movement import Movement, movements
from bcvm.hil.rig.outcome import Outcome
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.simulation import Simulation
from bcvm.hil.rig.vehicle import plant_of
from bcvm.hil.scenario.load import Loaded
from bcvm.plant.integration.steps import StepControl

FORMAT = 1
REFINEMENT = 4


@dataclass(frozen=True)
class StepCheck:
    steps: int
    finer_steps: int
    metrics: dict[str, Movement]
    problems: tuple[str, ...]  # of a flight that broke off

    @property
    def passed(self) -> bool:
        """Whether the run's verdict can be trusted not to rest on the step."""
        doubtful = (moved.flips or moved.beyond_margin for moved in self.metrics.values())
        return not self.problems and not any(doubtful)

    def as_json(self) -> dict[str, Any]:
        metrics = {name: moved.as_json("value", "finer") for name, moved in self.metrics.items()}
        verdict = {"format": FORMAT, "passed": self.passed, "refinement": REFINEMENT}
        return {**verdict, **vars(self), "metrics": metrics}


def _fly(scenario: Loaded, refinement: int) -> tuple[Outcome, int] | None:
    part = plant_of(scenario)
    if not isinstance(control := part.records.get("bcvm_step_control"), StepControl):
        return None
    control.refinement = refinement
    simulation = Simulation(rig := Rig(scenario, part=part, keep_rows=False))
    outcome = simulation.run()
    return outcome, simulation.memory.read(rig.world.places["bcvm_step_control"], StepControl).taken


def check_step(scenario: Loaded) -> StepCheck | None:
    """None where the motion is solved in closed form.

    Both flights are fused, so that a missed deadline is not taken for an error of integration.
    """
    first, second = (_fly(replace(scenario, debug=False), by) for by in (1, REFINEMENT))
    if first is None or second is None:
        return None
    (own, steps), (finer, finer_steps) = first, second
    broken = (flight for flight in (own, finer) if flight.status != "completed")
    problems = tuple(text for flight in broken for text in flight.problems or (flight.status,))
    return StepCheck(steps, finer_steps, movements(own, finer), problems)
