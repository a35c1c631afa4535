"""`CrowdGuides-v0`: a team of guides shows a crowd the exits that it doesn't know."""

import dataclasses
from collections.abc import Collection

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.core.scene import Arrow, Scene
from crowd_gym.envs.guides import senses
from crowd_gym.envs.guides.forecast import exit_flows, forecast
from crowd_gym.envs.guides.rule import follow_rule
from crowd_gym.envs.guides.settings import EXITS, GuidesSettings
from crowd_gym.envs.guides.venues import HEAD_COUNT, draw_posts, numbered_plan
from crowd_gym.envs.guides.view import ACTION, METRES, OBSERVED, PEOPLE, PER_SECOND, SECONDS, SIDES
from crowd_gym.physics.models.people.state import PRESENT
from crowd_gym.plans.built_in import Generated
from crowd_gym.plans.plan import Plan
from crowd_gym.simulation import FloorTask, Robot
from crowd_gym.team import TeamTask

_BODY = Robot(radius=0.2, max_speed=1.5, max_acceleration=4.0, berth=0.0)
_ARROW_M, _JOSTLED_M, _GIVING_WAY_M_S = 3.0, 0.05, 0.5


class Guides(TeamTask[GuidesSettings], FloorTask[GuidesSettings]):
    """Guides walk through a venue whose crowd knows only the main entrance, and redirect people.

    Vectors are (forward, left), where forward is the way to the main entrance from the guide.

    Action:
        Four values for each guide. The first two are its velocity, as a share of 1.5 m/s. The
        others say how many of the nearest people it tells to take each of the two side exits, as a
        share of `call_rate`. Zero or less tells nobody.

    Observation:
        For each guide: its routes to the exits, the team's own tally for each exit, and the people,
        walls and colleague that it has in view. The manual has a table of the values.

    Reward:
        The minutes by which the step has brought forward a forecast of the evacuation time, which
        is the average of the mean and the last time of leaving. All guides share it. It sums to
        the first forecast minus the true time.

    End:
        Terminated when everyone has left. Truncated after 300 steps of 1 s.
    """

    settings_class = GuidesSettings
    member_name = "guide"
    figure = "clearance_time"
    info_units = {"clearance_time": "s"}  # noqa: RUF012
    foresight = 15
    observed, action_parts = OBSERVED, ACTION

    def __init__(self, settings: GuidesSettings, worlds: int = 1) -> None:
        self._has_own_plan, guides = not isinstance(settings.plan, Generated), settings.guides
        self.robots, self.capacity = [_BODY] * guides, None if self._has_own_plan else HEAD_COUNT
        self.form_team(guides, OBSERVED.size, ACTION.size)
        super().__init__(settings, worlds)
        self._views = self.per_world(guides, dtype=senses.SIGHTING)
        self._triangles = self.per_world(guides, dtype=np.int64)
        self._gaps = self.per_world(guides, self.n_agents)
        self._addressed = self.per_world(self.n_agents, dtype=bool)
        self._calls_due = self.per_world(guides, SIDES)
        self._flows, self._sent = self.per_world(EXITS), self.per_world(SIDES)
        self._backlogs = self.per_world(SIDES)
        """By the team's own tally, the seconds that each side exit needs for those sent to it."""
        self._forecasts, self._gains = self.per_world(), self.per_world()

    def plan_for(
        self, world: int, settings: GuidesSettings, random: np.random.Generator
    ) -> Plan | None:
        if self._has_own_plan:
            return None
        return numbered_plan(settings.draw_layout(random), settings.turnstile)

    def start(self, world: int, settings: GuidesSettings, random: np.random.Generator) -> None:
        venue, people = self.venue(world), self._people[world]
        places = np.column_stack([people["x"], people["y"]]) + venue.origin
        self.sim.robots.place(draw_posts(venue, places, self.members, random), world=world)
        self._flows[world] = exit_flows(venue)

    def settle(self, world: int, settings: GuidesSettings, given: Collection[str]) -> None:
        self._look_round(world)
        one = slice(world, world + 1)
        self._forecasts[one] = forecast(self._people[one], self._flows[one], self.times[one])

    def act(self, actions: Floats) -> None:
        own = ACTION.split(actions.reshape(self.worlds, self.members, -1))
        velocities = _complex(own.velocity) * _complex(self._views["forward"])
        self.sim.robots.commands[:] = _pairs(self._giving_way(_BODY.max_speed * velocities))
        shares = np.maximum(own.calls, 0)
        shares /= np.maximum(shares.sum(axis=2, keepdims=True), 1)
        most = self.values["call_rate"] * self.step_duration
        calls, self._calls_due[:] = np.divmod(self._calls_due + shares * most[:, None, None], 1)
        sent, earshots = np.zeros_like(self._sent), self.values["earshot"].astype(float)
        people = self.sim.state.arrays.people
        senses.address_people(
            people, self._gaps, earshots, calls.astype(int), self._addressed, sent
        )
        self._sent += sent
        self._backlogs += sent / self._flows[:, 1:]

    def run_step(self) -> None:
        super().run_step()
        self._backlogs[:] = np.maximum(self._backlogs - self.step_duration, 0)
        latest = forecast(self._people, self._flows, self.sim.time)
        self._gains[:], self._forecasts[:] = self._forecasts - latest, latest
        for world in range(self.worlds):
            self._look_round(world)

    def reward_members(self) -> Floats:
        return self._gains[:, None] / 60

    def cost(self) -> Floats:
        """The share of the guides who touched someone during the step."""
        return np.asarray(self.sim.robots.touched_person.mean(axis=1))

    def observe_members(self) -> Floats:
        views, sight = self._views, self.values["sight"][:, None, None]
        unsent = self.sim.capacity - self._sent.sum(axis=1)
        main_backlog = np.maximum(unsent / self._flows[:, 0] - self.sim.time, 0)
        velocities = _complex(self.sim.robots.velocities) / _complex(views["forward"])
        in_earshot = self._gaps < self.values["earshot"][:, None, None]
        in_view = np.maximum(views["crowds"].sum(axis=2, keepdims=True), 1)
        parts = {
            "time": self.sim.time[:, None, None] / SECONDS,
            "velocity": _pairs(velocities) / _BODY.max_speed,
            "ways": views["ways"][:, :, 1:].reshape(self.worlds, self.members, -1),
            "distances": views["distances"] / METRES,
            "flows": self._flows[:, None] / PER_SECOND,
            "backlogs": np.column_stack([main_backlog, self._backlogs])[:, None] / SECONDS,
            "listeners": in_earshot.sum(axis=2, keepdims=True) / PEOPLE,
            "crowds": views["crowds"] / PEOPLE,
            "motion": views["motion"] / in_view / _BODY.max_speed,
            "walls": 1 - views["walls"] / sight,
            "colleague": views["colleague"] / sight,
        }
        observations = np.zeros((self.worlds, self.members, OBSERVED.size))
        for name, columns in vars(OBSERVED.split(observations)).items():
            columns[:] = parts[name]
        return observations

    def state(self) -> Floats:
        """All that the guides see, and then what none of them does."""
        people, exits = self._people, np.arange(EXITS)[:, None]
        is_bound = (people["state"] == PRESENT)[:, None] & (people["target"][:, None] == exits)
        furthest = np.where(is_bound, people["price"][:, None], 0).max(axis=2) / METRES
        forecasts = self._forecasts[:, None] / (2 * SECONDS)
        return np.hstack([self.observe(), is_bound.mean(axis=2), furthest, forecasts])

    def report(self) -> dict[str, Array]:
        cleared, last_left_at = self.finished(), self.sim.state.tally["last_left_at"]
        return super().report() | {
            "cleared": cleared,
            "clearance_time": np.where(cleared, last_left_at, self.sim.time),
            "redirected": self._sent.sum(axis=1).astype(int),
        }

    def script_members(self, observations: Floats) -> Floats:
        return follow_rule(observations)

    def scene(self, world: int) -> Scene:
        """The floor, with an arrow for each exit that a guide is pointing people to."""
        views, names = self._views[world], self.plan_of(world).exit_names
        calls = ACTION.split(self.actions[world].reshape(self.members, -1)).calls
        ways = _pairs(_complex(views["ways"]) * _complex(views["forward"])[:, None]) * _ARROW_M
        places = self.sim.robots.positions[world]
        arrows = [
            Arrow(tuple(places[guide]), tuple(ways[guide, side + 1]), "go", f"to {names[side + 1]}")
            for guide, side in np.argwhere(calls > 0)
        ]
        scene, groups = super().scene(world), ("people", "guides")
        return dataclasses.replace(scene, arrows=arrows, group_names=groups, pace=4.0)

    @property
    def _people(self) -> Array:
        return self.sim.state.arrays.people[:, self.members :]

    def _giving_way(self, velocities: Array) -> Array:
        """People can't push a robot, so without this a guide could shut them in for good."""
        bodies, people = (
            self.sim.state.arrays.people[:, : self.members, None],
            self._people[:, None],
        )
        offsets = bodies["x"] - people["x"] + 1j * (bodies["y"] - people["y"])
        gaps = np.abs(offsets) - people["radius"] - _BODY.radius
        pushes = (offsets * ((gaps < _JOSTLED_M) & (people["state"] == PRESENT))).sum(axis=2)
        away = pushes / (np.abs(pushes) + 1e-12)
        lacking = np.maximum(_GIVING_WAY_M_S - (velocities * away.conj()).real, 0)
        return np.asarray(velocities + away * lacking)

    def _look_round(self, world: int) -> None:
        venue = self.venue(world)
        walls, self._views[world] = venue.site.segments, 0
        senses.look_round(
            venue.mesh,
            venue.site.calm_ways,
            walls,
            self.sim.state.arrays.people[world],
            self._triangles[world],
            self._addressed[world],
            float(self.values["sight"][world]),
            np.zeros(len(walls), int),
            self._views[world],
            self._gaps[world],
        )


def _complex(pairs: Floats) -> Array:
    """Vectors as complex numbers, so that a product turns one by another."""
    return np.asarray(pairs[..., 0] + 1j * pairs[..., 1])


def _pairs(numbers: Array) -> Floats:
    return np.stack([numbers.real, numbers.imag], axis=-1)
