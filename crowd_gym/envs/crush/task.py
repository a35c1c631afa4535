"""`CrowdCrush-v0`: gates keep a surging crowd from crushing itself."""

import dataclasses

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.core.columns import Columns
from crowd_gym.core.scene import Scene
from crowd_gym.envs.crush.cameras import BANDS, Cameras
from crowd_gym.envs.crush.queues import OBSERVED_PEOPLE, OBSERVED_SPEED_M_S, Queues
from crowd_gym.envs.crush.settings import CrushSettings
from crowd_gym.envs.crush.surges import draw_arrivals
from crowd_gym.simulation import FloorTask

_PEOPLE_PER_REWARD = 100.0


class Crush(FloorTask[CrushSettings]):
    """Pushing crowds surge towards a narrow place. Gates hold them back, and move the danger.

    Action:
        One value a for each gate, which is open for the share (1 - a)^2 of its cycle. Zero or less
        leaves it open.

    Observation:
        What cameras give. The floor before each gate, and then each exit, has three zones: within
        2.5 m, within 5 m, and the rest. A plan's measuring areas are further zones. For each zone
        the people in it over 50, then for each their mean speed over 4 m/s. Last, for each inflow,
        those who wait outside for room, over 50.

    Reward:
        A hundredth of: the people who leave, less `harm_cost` times the person-seconds under a
        contact force above `harmful_force`, less `waiting_cost` times those spent outside.

    End:
        Terminated when everyone has left. Truncated after 50 steps of 3 s.
    """

    settings_class = CrushSettings
    figure = "harm"
    foresight = 10

    def __init__(self, settings: CrushSettings, worlds: int = 1) -> None:
        plan = settings.plan
        zones = BANDS * (len(plan.gates) + len(plan.exits)) + len(plan.areas)
        self.observed = Columns(
            ("counts", zones), ("speeds", zones), ("outside", len(plan.inflows))
        )
        self.action_size, self.observation_size = len(plan.gates), self.observed.size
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
        enough: float = 38.7,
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
        """Keep `enough` people past each gate, more if many wait, and serve the fullest first.

        Who waits in a gate's first zone counts `near` times, and in its last `far` times. Past the
        gate, the zone furthest from the next stop counts `coming` times. Each person at a rival
        gate takes `sharing` off, and each m/s at the next stop `caution`.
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
