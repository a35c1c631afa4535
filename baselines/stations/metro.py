"""The metro station's speed, against the nearest thing that JuPedSim can do.

JuPedSim has no floors, gates or timetables. It gets the two floors and the stairs as one surface,
a queue for each ticket gate, and a script that lets people in and works the queues and the doors.
"""

import statistics
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from baselines.stations.peer import DT_S, Peer
from baselines.tables import DOCS
from crowd_gym import Simulation

_SCENARIO = DOCS.parent / "envs" / "metro.toml"
_DURATION_S, _LOOK_S, _ROUNDS = 420.0, 0.4, 5


def rows() -> Iterator[dict[str, Any]]:
    """The medians of some rounds, in which the two take turns. Setting up is not timed."""
    rounds = [(*_ours(seed), *_theirs(seed)) for seed in range(_ROUNDS)]
    ours_s, ours_out, theirs_s, theirs_out = map(statistics.median, zip(*rounds, strict=True))
    yield {
        "crowd_gym (CPU s)": ours_s,
        "JuPedSim (CPU s)": theirs_s,
        "Times as fast": statistics.median(each[2] / each[0] for each in rounds),
        "People through, crowd_gym": int(ours_out),
        "People through, JuPedSim": int(theirs_out),
    }


def _ours(seed: int) -> tuple[float, int]:
    sim, start = Simulation(_SCENARIO, seed=seed), time.process_time()
    sim.step(_DURATION_S)
    return time.process_time() - start, int(sim.evacuated[0])


class _Station(Peer):
    def __init__(self, plan: Any, random: np.random.Generator) -> None:
        super().__init__(plan.walkable)
        sim, self._random = self.sim, random
        self.counters: dict[int, tuple[float, float]] = {}
        """Each queue's range of service times."""
        ways_out, ways_in = list[int](), list[int]()
        for gate in plan.gates:
            is_in, (x, y) = gate.name.startswith("in"), gate.line.centroid.coords[0]
            places = [(x + (0.6 * k) * (-1 if is_in else 1), y) for k in range(12)]
            (ways_in if is_in else ways_out).append(self._counter(places, gate.service_time))
        desks = [
            self._counter([q.line.interpolate(0.6 * k).coords[0] for k in range(7)], q.service_time)
            for q in plan.queues
        ]
        street, *doors = (sim.add_exit_stage(part.area & plan.walkable) for part in plan.exits)
        spots = [(42 + 0.9 * (k % 20), 6.5 + 0.9 * (k // 20)) for k in range(100)]
        self.platform = sim.add_waiting_set_stage(spots)
        door, down, foot, up, top = (
            sim.add_waypoint_stage(at, 1.5)
            for at in ((2, 8.5), (20, 7.5), (31, 7.5), (31, 3.5), (20, 3.5))
        )
        onward = ways_in, down, foot, self.platform, doors
        self.with_pass, self.buying = (
            self.journey(door, *onward),
            self.journey(door, desks, *onward),
        )
        self.arriving = self.journey(up, top, ways_out, street)
        self._free_at = dict.fromkeys(self.counters, 0.0)

    def _counter(self, places: Any, service: tuple[float, float]) -> int:
        self.counters[stage := self.sim.add_queue_stage(places)] = service
        return int(stage)

    def serve(self, now: float) -> None:
        for stage, service in self.counters.items():
            if (
                now >= self._free_at[stage]
                and (queue := self.sim.get_stage(stage)).count_enqueued()
            ):
                queue.pop(1)
                self._free_at[stage] = now + self._random.uniform(*service)

    def let_in(self, inflow: Any) -> bool:
        left, bottom, right, top = inflow.area.buffer(-0.25).bounds
        spot = self._random.uniform(left, right), self._random.uniform(bottom, top)
        if any(True for _ in self.sim.agents_in_range(spot, 0.4)):
            return False
        buys = self._random.random() < 0.1
        self.add(
            spot, self.arriving if inflow.exit else self.buying if buys else self.with_pass, 1.34
        )
        return True


def _theirs(seed: int) -> tuple[float, int]:
    plan, random = Simulation(_SCENARIO).plan, np.random.default_rng(seed)
    station, added, start = _Station(plan, random), 0, time.process_time()
    due = [list(each.demand.steady_times(np.ones(each.count, int))) for each in plan.inflows]
    timetable, states = plan.exits[1].schedule, station.jps.WaitingSetState
    while (now := station.sim.elapsed_time()) < _DURATION_S:
        for inflow, times in zip(plan.inflows, due, strict=True):
            while times and times[0] <= now and station.let_in(inflow):
                added, _ = added + 1, times.pop(0)
        station.serve(now)
        boards = timetable and timetable.is_open([now, now - 17]).all()
        station.sim.get_stage(station.platform).state = states.INACTIVE if boards else states.ACTIVE
        station.sim.iterate(round(_LOOK_S / DT_S))
    return time.process_time() - start, added - station.sim.agent_count()
