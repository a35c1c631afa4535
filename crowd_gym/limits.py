"""Sizes past which crowd_gym refuses at once, before memory is taken."""

from crowd_gym.errors import LimitError

MAX_WALKERS = 10_000_000
"""Walkers in one world."""
MAX_ALL_PAIRS_WALKERS = 20_000
"""Walkers in one world of a model in which everyone acts on everyone."""
MAX_WORLDS = 100_000
"""Worlds in one batch."""
MAX_RENDERED_WORLDS = 1_000
"""Worlds in a batch whose `render` returns a frame for each."""
MAX_BATCH_WALKERS = 50_000_000
"""Walkers summed over the worlds of a batch."""
MAX_SUBSTEPS = 1_000_000
"""Physics steps in one `step`."""
MAX_LENGTH = 10_000.0
"""Side of a box, in its own unit. Single precision resolves 0.001 there."""
MAX_PLAN_EDGES = 20_000
"""Wall edges in a floor plan."""
MAX_PLAN_CELLS = 100_000_000
"""Cells of a floor plan's routing grid, times its exits."""
MAX_JOURNEY_STAGES = 1_000
"""Stages of one journey, counting each name in a choice."""
MAX_PARTY_SIZE = 50
"""People in a party of companions."""
MAX_RATE_STEPS = 10_000
"""Changes in an inflow's rate."""
MAX_QUEUE_PLACES = 500
"""Places of a queue. Anyone further back waits round the last."""
MAX_ROBOTS = 1_000
"""Robots in one world."""
MAX_GENERATED_PEOPLE = 5_000
"""People in a generated venue."""
MAX_GENERATED_EXITS = 12
"""Exits of a generated venue."""
MAX_MESH_NODES = 1_000_000
"""Nodes of the mesh over a plan's floors."""
MAX_MESH_FIELDS = 100_000_000
"""Those nodes, times the plan's exits and stages, times the worlds of a batch."""
MAX_SCENARIO_BYTES = 20_000_000
"""A scenario file, or a geometry file that it names."""
MAX_TITLE_LENGTH = 500
"""Characters in a scenario's title, author or date."""
MAX_NESTING = 64
"""Levels of brackets, or of a dotted key, in a scenario or geometry file."""
MAX_DRAWING_BYTES = 50_000_000
"""A drawing or map to import."""
MAX_DRAWING_SHAPES = 200_000
"""Its shapes, with blocks unpacked, or the pairs of them that overlap."""
MAX_DRAWING_CORNERS = 500_000
"""Their corners."""
MAX_TRAJECTORY_BYTES = 2_000_000_000
"""A trajectory file."""
MAX_TRAJECTORY_FLOORS = 2_000
"""Its floors and stairs."""
MAX_BENCHMARK_EPISODES = 100_000
"""Episodes of one level in the benchmark. With more, its splits would share seeds."""
MAX_RECORDINGS = 64
"""Files in a folder of recordings that a robot crosses."""
MAX_SWEEP_RUNS = 1_000_000
"""Runs in one sweep."""
MAX_SERIES_VALUES = 20_000_000
"""Values in the time series that a sweep records for one run."""
MAX_RESULT_VALUES = 100_000_000
"""Values in the time series of one `Simulation.run`."""
MAX_REPORT_RUNS = 10_000
"""Runs of each case in a report."""
MAX_REPORT_CASES = 8
"""Scenarios times policies in a report."""
MAX_REPORT_LOST_EXITS = 64
"""Exits of a scenario whose report loses each in turn."""
MAX_SENSED_VALUES = 500_000_000
"""Values that one sense gives for all walkers of a batch."""
MAX_DISCRETE_ACTIONS = 10_000
"""Choices of `DiscreteActions`."""
MAX_PLANNED_ACTIONS = 100_000_000
"""The planner's copies, times its horizon, times the size of an action."""
MAX_POLICY_BYTES = 100_000_000
"""A `.npz` policy, unpacked."""


def check_limit(what: str, amount: float, limit: float) -> None:
    """Refuse an amount that is past its limit."""
    if amount > limit:
        raise LimitError(f"Too large: {what} is {amount:,.0f}, and the limit is {limit:,.0f}.")
