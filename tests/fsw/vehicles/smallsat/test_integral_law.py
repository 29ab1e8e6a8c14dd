"""When the integral term gathers, waits and empties."""

import math

import pytest

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.quaternion import from_turn
from bcvm.fsw.icd.demands import TorqueDemand
from bcvm.fsw.vehicles.smallsat.acceleration_law import AccelerationGains
from bcvm.fsw.vehicles.smallsat.integral_law import Integral, IntegralGain, integrate_error
from bcvm.fsw.vehicles.smallsat.messages import AttitudeEstimate, Mode, ModeStatus

HELD, STEP_S = 1e-3, 0.05


def integral_after(mode, error_deg, rate_deg_s):
    integral = Integral(acceleration_B_rad_s2=(HELD, 0.0, 0.0))
    nav = AttitudeEstimate(
        rate_valid=1,
        attitude=from_turn((math.radians(error_deg), 0.0, 0.0)),
        rate_B_rad_s=(math.radians(rate_deg_s), 0.0, 0.0),
    )
    law = AccelerationGains(most_rad_s2=0.02, hold_per_s2=4.0)
    status, cycle = ModeStatus(mode=mode), Cycle(step_s=STEP_S)
    integrate_error(IntegralGain(per_s3=1.0), law, integral, status, nav, cycle, TorqueDemand())
    return integral.acceleration_B_rad_s2[0]


@pytest.mark.parametrize(("mode", "rate_deg_s"), [(Mode.HOLD, -0.3), (Mode.SLEW, -0.04)])
def test_it_gathers_in_hold_and_in_a_slew_that_has_stalled(mode, rate_deg_s):
    assert integral_after(mode, 0.2, rate_deg_s) == pytest.approx(HELD - math.radians(0.2) * STEP_S)


def test_it_waits_while_a_slew_closes_faster_than_it_would():
    assert integral_after(Mode.SLEW, 0.2, -0.06) == HELD


def test_a_slew_empties_it_but_a_large_error_in_hold_does_not():
    assert integral_after(Mode.SLEW, 5.0, 0.0) == 0.0
    assert integral_after(Mode.HOLD, 1.0, 0.0) == HELD
