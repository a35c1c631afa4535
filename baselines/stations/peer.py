"""JuPedSim's side of the comparisons: its collision-free speed model, at our time step."""

from collections.abc import Sequence
from typing import Any

from crowd_gym.errors import import_extra

DT_S, SPEED_M_S = 0.05, 1.2
Point = tuple[float, float]


class Peer:
    """A JuPedSim simulation, with journeys written as ours are: a list in the list is a choice."""

    def __init__(self, floor: Any, dt: float = DT_S) -> None:
        self.jps = jps = import_extra("jupedsim", "benchmark")
        self.sim = jps.Simulation(model=jps.CollisionFreeSpeedModel(), geometry=floor, dt=dt)

    def journey(self, *stages: int | Sequence[int], last_turn: Any = None) -> tuple[int, int]:
        """Return a journey and its first stage. A choice goes to the least targeted stage."""
        choices = [[stage] if isinstance(stage, int) else list(stage) for stage in stages]
        description = self.jps.JourneyDescription([each for choice in choices for each in choice])
        for choice, following in zip(choices, choices[1:], strict=False):  # noqa: RUF007
            turn = self.jps.Transition.create_least_targeted_transition(following)
            for stage in choice:
                is_last = last_turn is not None and following is choices[-1]
                description.set_transition_for_stage(stage, last_turn if is_last else turn)
        return self.sim.add_journey(description), choices[0][0]

    def add(self, position: Point, route: tuple[int, int], speed: float = SPEED_M_S) -> int:
        """Add a pedestrian of our mean radius, and return its id."""
        parameters = self.jps.CollisionFreeSpeedModelAgentParameters(
            position=position,
            journey_id=route[0],
            stage_id=route[1],
            desired_speed=speed,
            radius=0.167,
        )
        return int(self.sim.add_agent(parameters))

    def stages_of(self) -> dict[int, int]:
        """The stage that each pedestrian on the floor is bound for."""
        return {agent.id: agent.stage_id for agent in self.sim.agents()}
