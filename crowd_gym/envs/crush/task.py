"""`CrowdCrush-v0`: gates keep a surging crowd from crushing itself."""

import dataclasses

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.core.columns import Columns, Part
from crowd_gym.core.scene import Scene
from crowd_gym.envs.crush.cameras import BANDS, Cameras
from crowd_gym.envs.crush.queues import OBSERVED_PEOPLE, OBSERVED_SPEED_M_S, Queues
from crowd_gym.envs.crush.settings import CrushSettings
from crowd_gym.envs.crush.surges import draw_arrivals
from crowd_gym.simulation import FloorTask

_PEOPLE_PER_REWARD = 100.0


def _observed(zones: int, inflows: int) -> Columns:
    people, speed = f"{OBSERVED_PEOPLE:g} people", f"{OBSERVED_SPEED_M_S:g} m/s"
    return Columns(
        Part("counts", "The number of people in each zone", people, zones),
        Part("speeds", "Their mean speed in each zone, or 0 if it is empty", speed, zones),
        Part("outside", "The people who are due at each inflow, but find no room", people, inflows),
    )


class Crush(FloorTask[CrushSettings]):
    """Pushing crowds surge towards a narrow place. Gates hold them back, and move the danger.

    Action:
        One value a for each gate, which is then open for the share (1 - a)^2 of its cycle. A value
        of zero or less leaves the gate open.

    Observation:
        The number of people and their mean speed in each zone of the floor, and the number who
        wait outside each inflow. There are three zones before each gate and each exit.

    Reward:
        (n - `harm_cost` H - `waiting_cost` W) / 100. During the step, n people left, H
        person-seconds were spent under a contact force above `harmful_force`, and W person-seconds
        were spent waiting outside.

    End:
        Terminated when everyone has left. Truncated after 50 steps of 3 s.
    """

    settings_class = CrushSettings
    figure = "harm"
    foresight = 10

    def __init__(self, settings: CrushSettings, worlds: int = 1) -> None:
        plan = settings.plan
        zones = BANDS * (len(plan.gates) + len(plan.exits)) + len(plan.areas)
        self.observed = _observed(zones, len(plan.inflows))
        self.action_parts = Columns(
            Part("shut", "How far to close each gate, in the plan's order", "", len(plan.gates))
        )
        self.action_size, self.observation_size = self.action_parts.size, self.observed.size
        super().__init__(settings, worlds)
        self.cameras = Cameras(self.sim.state.venue)
        self._queues = Queues(self.observed, self.cameras.stops, self.cameras.next_stops)
        self.device_views = self._queues
        self._harm, self._time_outside, self._through = (self.per_world() for _ in range(3))

    def start(self, world: int, settings: CrushSettings, random: np.random.Generator) -> None:
        self.sim.state.tally["harmful_force"][world] = settings.harmful_force
        if inflows := settings.plan.inflows:
            times = draw_arrivals(inflows, settings.surge_size, settings.surge_duration, random)
            self.sim.state.arrays.coming["sets_off"][world] = times

    def act(self, actions: Floats) -> None:
        # A gate must be shut most of the time to hold anyone back, so the scale is finest there.
        for gate, action in zip(self.sim.gates.values(), actions.T, strict=True):
            gate.shut_share[:] = 1 - (1 - np.maximum(action, 0)) ** 2

    def reward(self) -> Floats:
        tally, newly_through = self.sim.state.tally, self.sim.evacuated - self._through
        self._through += newly_through
        self._harm += tally["harm"]
        self._time_outside += tally["time_outside"]
        costs = self.values["harm_cost"] * tally["harm"]
        costs += self.values["waiting_cost"] * tally["time_outside"]
        return np.asarray((newly_through - costs) / _PEOPLE_PER_REWARD)

    def observe(self) -> Floats:
        state = self.sim.state
        seen = self.cameras.watch(state.arrays.people)
        counts, speeds = np.concatenate([seen, state.census().areas.swapaxes(0, 1)], 2)
        return self.observed.join(
            counts=counts / OBSERVED_PEOPLE,
            speeds=speeds / np.maximum(counts, 1) / OBSERVED_SPEED_M_S,
            outside=(state.arrays.due - state.arrays.entered) / OBSERVED_PEOPLE,
        )

    def report(self) -> dict[str, Array]:
        state = self.sim.state
        return super().report() | {
            "harm": self._harm,
            "time_outside": self._time_outside,
            "force": state.census().force[:, 0],
            "peak_force": state.tally["peak_force"],
            "waiting": state.tally["waiting"].astype(int),
        }

    def evacuated(self) -> Array:
        """How many have left each world."""
        return self.sim.evacuated

    def scripted(
        self,
        observations: Floats,
        enough: float = 34.0,
        balance: float = 0.56,
        rivalry: float = 0.5,
        gain: float = 0.0108,
        tolerated: float = 7.9,
        near: float = 1.45,
        far: float = 0.2,
        coming: float = 1.15,
        sharing: float = 0.06,
        caution: float = 7.3,
    ) -> Floats:
        """Open each gate in proportion to the room that there is for people beyond it.

        A gate's queue is the weighted sum of the people in its three zones. Its rivals are the
        other gates that lead to the same gate or exit, which is called its next stop.

        Args:
            observations: A batch of observations.
            enough: The number of people to keep between the gate and its next stop.
            balance: How many more to allow for each person by which the queue exceeds `tolerated`.
            rivalry: How many fewer to allow for each person by which a rival's queue is longer.
            gain: The share of its cycle for which the gate opens for each person allowed.
            tolerated: The longest queue that needs no relief.
            near: The weight of the gate's nearest zone in its queue.
            far: The weight of its furthest zone. That of the middle zone is 1.
            coming: The weight of the next stop's furthest zone among the people beyond the gate.
            sharing: How many fewer to allow for each person in the rivals' queues.
            caution: How many fewer to allow for each m/s of mean speed close to the next stop.

        Returns:
            An action for each observation.
        """
        (before, past), (_, speeds) = self._queues.at_gates(observations)
        held = (before * (near, 1, far)).sum(axis=2)
        rivals = self._queues.of_rivals(held)
        room = enough - (past * (1, 1, coming)).sum(axis=2) - caution * speeds[..., 0]
        room += balance * np.maximum(held - tolerated, 0) - sharing * rivals.sum(axis=2)
        room -= rivalry * np.maximum(rivals.max(axis=2) - held, 0)
        return np.asarray(1 - np.sqrt(np.clip(gain * room, 0, 1)))

    def scene(self, world: int) -> Scene:
        plots = {"harm": "harm (person-seconds)", "evacuated": "people through"}
        return dataclasses.replace(super().scene(world), plots=plots)
