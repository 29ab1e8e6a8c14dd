"""Learns the magnetometer's bias while a tracker gives the attitude, for the sake of outages."""

import numpy as np

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.record import State
from bcvm.fsw.core.task import In, Out, task
from bcvm.fsw.core.vector import Vec3
from bcvm.fsw.gnc.rotation import unrotate
from bcvm.fsw.icd.sensors import MagnetometerSample
from bcvm.fsw.vehicles.smallsat.aiding import FIELD_GAP_S, TurnHistory, field_pair
from bcvm.fsw.vehicles.smallsat.field_tracker import NEVER, FieldTiming, LastField
from bcvm.fsw.vehicles.smallsat.mekf import FilterStatus
from bcvm.fsw.vehicles.smallsat.messages import AttitudeEstimate, Ephemeris

_KNOWN_DEG = 0.05  # a sigma that only a tracker gives
_FIRST_SAMPLES, _MOST_SAMPLES = 200, 6000  # the model's error takes minutes to average out
_LARGEST_SHARE = 0.05  # of the field: a larger residual is a fault
_LARGEST_TESLA = 1.5e-6  # and a larger bias is damage


class FieldBias(State):
    """Private: its layout may change."""

    cycle: int = NEVER  # of the last sample that was learned from
    samples: int
    bias_S_tesla: Vec3


@task(arrays=True)
def calibrate_magnetometer(
    timing: FieldTiming,
    learned: FieldBias,
    history: In[TurnHistory],
    last: In[LastField],
    ephemeris: In[Ephemeris],
    mekf: In[FilterStatus],
    nav: In[AttitudeEstimate],
    cycle: In[Cycle],
    magnetometer: Out[MagnetometerSample],
) -> None:
    """The bias is the mean of B_measured − B_model. Runs just before `track_field`."""
    due = (last.cycle - learned.cycle) * cycle.period_s >= FIELD_GAP_S
    if due:
        learned.cycle = last.cycle
    if due and nav.attitude_valid and mekf.sigma_deg < _KNOWN_DEG and ephemeris.valid:
        seen, model = field_pair(history, last, ephemeris, cycle)
        strength_tesla = np.linalg.norm(ephemeris.field_N_tesla)
        expected = strength_tesla * unrotate(nav.attitude, model)
        residual = np.linalg.norm(last.field_B_tesla) * seen - expected
        if np.linalg.norm(residual) < _LARGEST_SHARE * strength_tesla:
            learned.samples = min(max(learned.samples + 1, _FIRST_SAMPLES), _MOST_SAMPLES)
            step = unrotate(timing.mounting, residual) / learned.samples
            learned.bias_S_tesla = learned.bias_S_tesla + step
    if not np.linalg.norm(learned.bias_S_tesla) < _LARGEST_TESLA:
        learned.samples, learned.bias_S_tesla = 0, np.zeros(3)
    if magnetometer.valid:
        magnetometer.field_S_tesla = magnetometer.field_S_tesla - learned.bias_S_tesla
