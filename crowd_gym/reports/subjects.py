"""The crowd that a report's run reads: a task's `Simulation`, or the first evacuation's own."""

import json
from typing import Any

import numpy as np

from crowd_gym.arrays import Array, Bools, Ints
from crowd_gym.core.crowd import Crowd
from crowd_gym.envs.evacuation.v0.task import Evacuation
from crowd_gym.physics.models.wayfinding import SETS_OFF
from crowd_gym.simulation import FloorTask, Simulation
from crowd_gym.simulation.readings import COUNTED, Register, read_counts
from crowd_gym.simulation.standstill import who_waits


class Simulated:
    """World 0 of a simulation that has been started."""

    def __init__(self, sim: Simulation) -> None:
        self._sim, self._register = sim, Register(sim.state, 0)

    def look(self) -> tuple[Crowd, Bools, dict[str, Ints]]:
        """The crowd, who in it has set off, and the counts. Call it after every step."""
        sim = self._sim
        self._register.update()
        sets_off = sim.state.arrays.people["sets_off"][0, len(sim.robots) :]
        counts = {kind: each[0] for kind, each in read_counts(sim.state).items()}
        counts["remaining"] = (sim.inside + sim.to_come)[0]
        return sim.crowd(), sets_off <= sim.time[0], counts

    def outcome(self) -> dict[str, Any]:
        """What is known only at the end."""
        sim, people = self._sim, self._register.records
        tally, stages = sim.state.tally[0], [*sim.queues.values(), *sim.waiting_areas.values()]
        waits = [(each.served[0], each.mean_wait[0], each.longest_wait[0]) for each in stages]
        return {
            "people": tally["next_id"],
            "last_left_at": tally["last_left_at"],
            "peak_force": tally["peak_force"],
            "passed_through": tally["passed_through"],
            "walked": _spread(people["walked"]),
            "waited": _spread(people["waited"]),
            "stage_waits": np.reshape(waits, (-1, 3)),
            "still_waiting": json.dumps([group.as_dict() for group in who_waits(sim.state, 0)]),
        }


class FirstEvacuation:
    """The same of `CrowdEvacuation-v0`, which has no forces and keeps no record of a person."""

    def __init__(self, task: Evacuation) -> None:
        self._task = task

    def look(self) -> tuple[Crowd, Bools, dict[str, Ints]]:
        """The crowd, who in it has set off, and the counts."""
        task, own = self._task, self._task.counts()
        counts = {kind: np.zeros(0, int) for kind in COUNTED}
        counts |= {"exits": own.by_exit[0], "lines": own.by_line[0], "areas": own.by_area[0]}
        counts["remaining"] = task.n_agents - task.evacuated()[0]
        return task.crowd(0), task.walkers[0, SETS_OFF] <= task.times[0], counts

    def outcome(self) -> dict[str, Any]:
        """What is known only at the end."""
        return {
            "people": self._task.n_agents,
            "last_left_at": self._task.counts().last_left_at[0],
            **dict.fromkeys(("peak_force", "passed_through"), np.nan),
            **dict.fromkeys(("walked", "waited"), _spread(np.zeros(0))),
            "stage_waits": np.zeros((0, 3)),
            "still_waiting": "[]",
        }


def subject_of(task: FloorTask[Any] | Evacuation) -> Simulated | FirstEvacuation:
    """Start reading a task's episode, which has just been reset."""
    return Simulated(task.sim) if isinstance(task, FloorTask) else FirstEvacuation(task)


def _spread(values: Array) -> list[float]:
    """The mean, the 95th percentile and the greatest."""
    return [values.mean(), np.percentile(values, 95), values.max()] if len(values) else [np.nan] * 3
