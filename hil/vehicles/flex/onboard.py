"""What the flexible structure's flight software is told. None of it follows the truth's keys."""

import functools
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from bcvm.fsw.core.record import Record
from bcvm.fsw.executive.schedule import Software
from bcvm.fsw.vehicles.flex.assembly_stages import Opening
from bcvm.fsw.vehicles.flex.hub_watch import HubWatch
from bcvm.fsw.vehicles.flex.identification import IdentificationGains
from bcvm.fsw.vehicles.flex.joint_filter import JointTuning
from bcvm.fsw.vehicles.flex.messages import StructureEstimate
from bcvm.fsw.vehicles.flex.model import Coefficients, FirstStage, step
from bcvm.fsw.vehicles.flex.observer import ObserverGain
from bcvm.fsw.vehicles.flex.predictive_law import Decision, PredictiveLaw
from bcvm.fsw.vehicles.flex.programme_law import SlewGoal, SlewPlan
from bcvm.fsw.vehicles.flex.programme_solvers import (
    MOST_ITERATIONS,
    MOST_NEWTON_STEPS,
    Blocks,
    Method,
    Solver,
)
from bcvm.fsw.vehicles.flex.pulse_history import LONGEST_DELAY, PulseHistory
from bcvm.fsw.vehicles.flex.schedule import schedule
from bcvm.hil.scenario.fdir import FlightSettings
from bcvm.plant.core.settings import Items, Pair, Settings, Triple, WrongValue, key
from bcvm.plant.vehicles.flex.data_sheet import CoefficientSettings

PAPER_SHORTEST_INTERVAL_S = 0.005
WAIT_S, TEST_PULSE_S = 3.0, 1.0


class Control(Settings):
    law: Literal["amended", "paper", "programme", "bang_bang", "none"] = key(
        "amended", "The predictive law, mended or as published; or a programme for X and Y, or X."
    )
    solver: Literal["auto", "closed_form", "iteration", "newton"] = key(
        "auto", "Finds the law's programme. auto: the closed form if there is one, else newton."
    )
    max_iterations: int | None = key(
        None,
        "The solver's cap. Unset: 2000 for iteration, 30 for newton.",
        ge=1,
        le=MOST_ITERATIONS,
    )
    angle_band_deg: float = key(0.03, "c1: half the width of the target box.", gt=0)
    slew_rate_deg_s: float = key(0.05, "c2: the rate at which X closes on the box.", gt=0)
    vibration_threshold_deg: float = key(0.2, "c3: step 3 damps above this |y1| + |y2|.", ge=0)
    interval_ratio: float = key(0.15, "c4: and when one interval is this much shorter.", ge=0, le=1)
    shortest_interval_s: float | None = key(
        None, "c5: a shorter first interval is skipped. Unset: half a cycle; 0.005 for paper.", ge=0
    )
    creep_rate_deg_s: float = key(0.004, "c6, amended: the rate in and near the box.", gt=0)
    dead_zone_deg: float = key(0.025, "c7, amended: a smaller vibration is ignored.", ge=0)

    @model_validator(mode="after")
    def _check_solver(self) -> Self:
        if self.law == "programme" and self.solver == "closed_form":
            raise WrongValue("solver", "both blocks at once have no closed form. Choose newton")
        return self

    @property
    def method(self) -> Method:
        if self.solver == "auto":
            return Method.NEWTON if self.law == "programme" else Method.CLOSED_FORM
        return Method[self.solver.upper()]


class NavigationSettings(Settings):
    estimator: Literal["observer", "joint_filter", "direct"] = key(
        "observer", "How X and Y are told apart. direct reads a sensor on each."
    )
    observer_gain: Items[Pair] = key(
        ((0.06803, 0.17445), (0.01920, 0.11813), (-0.01939, -0.14455), (0.01070, 0.30820)),
        "observer: L, with rows x1, x2, y1, y2 and columns angle, rate.",
        min_length=4,
        max_length=4,
    )
    angle_sigma_deg: float = key(0.002, "joint_filter: the noise it assumes.", ge=1e-6, le=1e3)
    rate_sigma_deg_s: float = key(0.002, "Likewise.", ge=1e-6, le=1e3)
    coefficient_sigma_share: float = key(
        0.3, "joint_filter: its doubt of a, b1 and b2 when a stage begins.", ge=0, le=10
    )
    identify: bool = key(False, "Adjust a, b1 and b2 by the paper's three updates.")
    identification_gains: Triple = key((2.0, 40.0, 2.0), "Their k1, k2 and k3.")
    test_pulses: bool = key(False, "Fire 1 s each way, 3 s into every stage.")

    @model_validator(mode="after")
    def _check_identification(self) -> Self:
        if self.identify and self.estimator == "joint_filter":
            problem = "the joint filter finds the coefficients itself. Choose another estimator"
            raise WrongValue("identify", problem)
        if min(self.identification_gains) < 0.0:
            raise WrongValue("identification_gains", "a negative gain diverges. Give 0 or more")
        return self


class Beliefs(CoefficientSettings):
    command_delay_cycles: int = key(0, "As bus.command_delay_cycles.", ge=0, le=LONGEST_DELAY)


@functools.lru_cache(maxsize=16)
def _observer_growth(gain: Items[Pair], coefficients: Coefficients, period_s: float) -> float:
    """The most that the observer's error grows in a cycle."""
    columns = [step((a, b, c, d), coefficients, 0.0, period_s) for a, b, c, d in np.eye(4)]
    corrected = np.eye(4) - np.tile(np.clip(gain, -1e100, 1e100), 2)
    return float(np.abs(np.linalg.eigvals(corrected @ np.transpose(columns))).max())


class Onboard(FlightSettings):
    sensing: Literal["sums", "blocks"] = key("sums", "blocks adds a sensor on each of X and Y.")
    control: Control = Control()
    navigation: NavigationSettings = NavigationSettings()
    onboard: Beliefs = Beliefs()

    @model_validator(mode="after")
    def _check_navigation(self) -> Self:
        nav = self.navigation
        if nav.estimator == "direct" and self.sensing != "blocks":
            problem = 'direct needs a sensor on each block. Set sensing = "blocks"'
            raise WrongValue("navigation.estimator", problem)
        k1, _, k3 = nav.identification_gains
        if nav.identify and max(k1, k3) * self.cycle_s >= 2.0:
            problem = f"the updates diverge. Keep k1 and k3 below {2.0 / self.cycle_s:g}"
            raise WrongValue("navigation.identification_gains", problem)
        design = (nav.observer_gain, self.onboard.coefficients, self.cycle_s)
        if nav.estimator == "observer" and _observer_growth(*design) >= 1.0:
            raise WrongValue(
                "navigation.observer_gain",
                "the observer diverges with this cycle_s and onboard.b1_per_s2. "
                'Change the gain, or set navigation.estimator = "joint_filter"',
            )
        return self

    def records(self) -> dict[str, Record]:
        return _navigation(self) | _control(self)


def _navigation(settings: Onboard) -> dict[str, Record]:
    nav, beliefs = settings.navigation, settings.onboard
    first = beliefs.model_dump(exclude={"command_delay_cycles"})
    pulsed = nav.test_pulses and settings.control.law != "none"
    records: dict[str, Record] = {
        "estimate": StructureEstimate(**first),
        "history": PulseHistory(delay_cycles=beliefs.command_delay_cycles),
        "opening": Opening(
            wait_cycles=settings.cycle_at(WAIT_S) if pulsed or nav.estimator != "direct" else 0,
            pulse_cycles=settings.cycle_at(TEST_PULSE_S) if pulsed else 0,
        ),
    }
    if nav.estimator == "observer":
        on_angle, on_rate = zip(*nav.observer_gain, strict=True)
        records["observer_gain"] = ObserverGain(on_angle=on_angle, on_rate=on_rate)
    if nav.estimator == "joint_filter":
        records["joint_tuning"] = JointTuning(
            coefficient_sigma_share=nav.coefficient_sigma_share,
            angle_sigma_deg=nav.angle_sigma_deg,
            rate_sigma_deg_s=nav.rate_sigma_deg_s,
        )
    if nav.identify:
        records["identification_gains"] = IdentificationGains(k=nav.identification_gains)
    if nav.estimator == "observer" or settings.fdir.enabled:
        records["bcvm_hub_watch"] = HubWatch()
    if nav.identify or nav.estimator == "joint_filter" or settings.fdir.enabled:
        records["first_stage"] = FirstStage(**first)
    return records


def _control(settings: Onboard) -> dict[str, Record]:
    control = settings.control
    shortest_s = control.shortest_interval_s
    if shortest_s is None:
        shortest_s = PAPER_SHORTEST_INTERVAL_S if control.law == "paper" else settings.cycle_s / 2
    cap = MOST_NEWTON_STEPS if control.method is Method.NEWTON else MOST_ITERATIONS
    return {
        "law": PredictiveLaw(
            amended=control.law != "paper",
            angle_band_deg=control.angle_band_deg,
            slew_rate_deg_s=control.slew_rate_deg_s,
            vibration_threshold_deg=control.vibration_threshold_deg,
            interval_ratio=control.interval_ratio,
            shortest_interval_s=shortest_s,
            creep_rate_deg_s=control.creep_rate_deg_s,
            dead_zone_deg=control.dead_zone_deg,
        ),
        "solver": Solver(method=control.method, most_iterations=control.max_iterations or cap),
        "goal": SlewGoal(blocks=Blocks.RIGID if control.law == "bang_bang" else Blocks.BOTH),
        "plan": SlewPlan(),
        "decision": Decision(),
    }


def software(onboard: Onboard) -> Software:
    control, navigation = onboard.control, onboard.navigation
    iterates = control.solver in ("iteration", "newton")
    slots = schedule(
        navigation.estimator, navigation.identify, control.law, iterates, onboard.fdir.enabled
    )
    return Software(tuple(slots), onboard.records())
