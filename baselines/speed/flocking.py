"""The Vicsek model against pyvicsek, and soft discs against LAMMPS."""

import ctypes
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from baselines.speed.timing import Comparison, Work, compare, endless, stepping
from crowd_gym.errors import CrowdGymError, import_extra

_CHUNK = 200


def benchmarks() -> Iterator[Comparison]:
    """Each peer starts from our crowd."""
    # pyvicsek's noise is a vectorial one, so that is the same work.
    flock = endless(
        "CrowdVicsek-v0", n_agents=10_000, box_size=50, noise_kind="vectorial", noise=0.5
    )
    ours = stepping(flock)
    note = "N = 10,000, density 4, vectorial noise, 5 substeps a step"
    yield compare("Vicsek / pyvicsek", ours, _pyvicsek(flock.unwrapped), 20, note)

    discs = endless("CrowdAimless-v0")
    ours = stepping(discs)
    note = "N = 4,000, packing 0.5, dt 0.01; LAMMPS propels along the velocity, with no polarity"
    yield compare("Soft discs / LAMMPS", ours, _lammps(discs.unwrapped), 2.2, note)


def _pyvicsek(env: Any) -> Work:
    vicsek = import_extra("vicsek", "benchmark")
    if not vicsek.kernel_enabled() or vicsek.kernel_threads() != 1:
        raise CrowdGymError("pyvicsek must run its compiled kernel, on one thread.")
    crowd, settings = env.crowd, env.settings
    states = zip(crowd.positions, crowd.velocities, strict=True)
    particles = [vicsek.models.particle.Particle(*state, "", "") for state in states]
    model = vicsek.Vicsek(
        settings.box_size, particles, settings.radius, settings.speed, settings.noise, seed=0
    )

    def work() -> float:
        model.step()
        return float(len(particles))

    return work


def _lammps(env: Any) -> Work:
    # One process needs no network transport.
    os.environ.setdefault("UCX_TLS", "self")
    for library in Path(sys.prefix, "lib").glob("libmpi.so.12"):
        ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)
    crowd, settings = env.crowd, env.settings
    count, size = len(crowd.positions), settings.box_size
    lammps = import_extra("lammps", "benchmark").lammps(cmdargs=["-screen", "none", "-log", "none"])
    lammps.commands_list(
        [
            "units lj",
            "dimension 2",
            f"region box block 0 {size} 0 {size} -0.5 0.5",
            "create_box 1 box",
        ]
    )
    positions = [value for x, y in crowd.positions.tolist() for value in (x, y, 0.0)]
    lammps.create_atoms(count, None, [1] * count, positions)
    lammps.commands_list(
        [
            "mass 1 1",
            "velocity all create 0.5 1",
            "pair_style harmonic/cut",
            # Its energy is k (r_c - r)^2, without the half.
            f"pair_coeff 1 1 {settings.stiffness / 2} {2 * settings.radius}",
            "neighbor 0.5 bin",
            "neigh_modify every 1 delay 0 check yes",
            "fix move all nve",
            f"fix drive all propel/self velocity {settings.drive}",
            f"fix drag all viscous {settings.velocity_damping}",
            "fix flat all enforce2d",
            f"timestep {settings.dt}",
            f"run {_CHUNK}",
        ]
    )

    def work() -> float:
        lammps.command(f"run {_CHUNK} pre no post no")
        return float(_CHUNK * count)

    return work
