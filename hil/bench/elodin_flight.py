"""The scenario configs/peers/bare.toml in Elodin, as a program that loads nothing of bcvm.

    python elodin_flight.py CASE_JSON [HISTORY_NPZ]

Its last line of output is the seconds that the simulation took. It opens no socket.
"""

import json
import sys
import time
from dataclasses import dataclass
from typing import Annotated, Any

import elodin as el
import jax
import jax.numpy as jnp
import numpy as np

Couple = Annotated[jax.Array, el.Component("couple", el.ComponentType(el.PrimitiveType.F64, (3,)))]
Sine = Annotated[jax.Array, el.Component("sine", el.ComponentType.F64)]


@dataclass
class Controlled(el.Archetype):  # type: ignore[misc]
    couple: Couple
    sine: Sine


def point(pose: el.WorldPos, motion: el.WorldVel) -> Couple:
    q, rate = pose.angular().vector(), pose.angular().inverse() @ motion.angular()
    return -0.005 * q[:3] / (1 + q[3]) - 0.03 * rate  # its scalar comes last


def twist(pose: el.WorldPos, motion: el.WorldVel, inertia: el.Inertia, couple: Couple) -> el.Force:
    """Elodin's own equations leave out the gyroscopic torque."""
    rate = pose.angular().inverse() @ motion.angular()
    torque = couple - jnp.cross(rate, inertia.inertia_diag() * rate)
    return el.SpatialForce(torque=pose.angular() @ torque)


def look(pose: el.WorldPos) -> Sine:
    return jnp.linalg.norm(pose.angular().vector()[:3])


def fly(case: dict[str, Any], history: str | None) -> float:
    body = el.Body(
        world_pos=el.SpatialTransform(angular=el.Quaternion(np.array(case["quaternion"]))),
        inertia=el.SpatialInertia(case["mass_kg"], np.diag(case["inertia_kg_m2"])),
    )
    world, rate_hz = el.World(), 1e9 / case["cycle_ns"]
    world.spawn([body, Controlled(jnp.zeros(3), jnp.zeros(()))], name="craft")
    motion = el.six_dof(sys=el.map(twist), integrator=el.Integrator.Rk4)
    flight = world.build(
        el.map(point) | motion | el.map(look),
        simulation_rate=rate_hz,
        telemetry_rate=rate_hz / case["record_every"],
        optimize=True,
    )

    started_s = time.perf_counter()
    flight.run(case["cycles"], show_progress=False)
    seconds = time.perf_counter() - started_s
    if history:
        names = ["craft.world_pos", "craft.world_vel"]
        poses, motions = (np.array(flight.history(names)[name].to_list()) for name in names)
        np.savez(history, quaternion=poses[:, :4], inertial_rate=motions[:, :3])
    return seconds


if __name__ == "__main__":
    print(fly(json.loads(sys.argv[1]), sys.argv[2] if len(sys.argv) > 2 else None))
