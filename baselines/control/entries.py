"""What the control benchmark runs for each environment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from baselines.control import contenders
from crowd_gym.core.registry import task_class
from crowd_gym.sweeps import Job, warm_up
from crowd_gym.training.recipes import recipe_for

TRAINING_SEEDS = (0, 1, 2)
SHIPPED_SEED = 0


@dataclass(frozen=True)
class Entry:
    """An environment, the physical figures to show, and the grid for its scripted policy."""

    name: str
    figures: Mapping[str, str]
    grid: Mapping[str, Sequence[float]]
    episodes: int = 400
    tuning_episodes: int = 16
    with_sac: bool = False
    per_walker: bool = False
    version: int = 0

    @property
    def env_id(self) -> str:
        return f"Crowd{self.name}-v{self.version}"


_KEEP_RIGHT = {"tolerated": (0.02, 0.05, 0.1, 0.2, 0.3), "push": (0.4, 0.7, 1.0)}
_PRESSURE = {"mean_pressure": "mean pressure, 1/s2", "mean_efficiency": "efficiency"}
ENTRIES = (
    Entry("Bottleneck", {"mean_flow": "people/s"}, {"few": range(12)}, episodes=100, with_sac=True),
    Entry(
        "Oscillator",
        {"time_jammed": "time jammed, s"},
        {"enough": (0.3, 0.4, 0.6, 0.8, 1.0), "lead": (0.0, 0.2, 0.4, 0.8)},
    ),
    Entry(
        "Vicsek",
        {"alignment": "final order along the target"},
        {"gain": (1, 2, 3, 5, 8, 15)},
        tuning_episodes=200,
        with_sac=True,
    ),
    Entry(
        "Aimless",
        {"time_disordered": "time to order"},
        {"enough": (0.5, 0.6, 0.7, 0.8)},
        episodes=20,
        tuning_episodes=4,
    ),
    Entry(
        "Corridor", {"mean_efficiency": "efficiency"}, _KEEP_RIGHT, episodes=100, per_walker=True
    ),
    Entry(
        "Crossing",
        _PRESSURE,
        {"gain": (1, 2, 3, 4, 8), "enough": (0.7, 0.8, 0.9, 0.95, 1.0)},
        episodes=100,
    ),
    Entry(
        "Concourse",
        {"mean_keeping_right": "keeping right"},
        _KEEP_RIGHT,
        episodes=50,
        tuning_episodes=8,
    ),
    Entry(
        "Directional",
        _PRESSURE,
        {"until": (0.25, 0.3, 0.35), "hold": (0.6, 1), "turn": (-0.3, 0, 0.3)},
        episodes=50,
        tuning_episodes=4,
    ),
    Entry(
        "Evacuation",
        {"clearance_time": "clearance time, s", "peak_pressure": "peak pressure, 1/s2"},
        {"enough": (0, 5, 10, 15), "doubt": (0, 0.1, 0.2)},
        episodes=100,
        version=1,
    ),
    Entry(
        "Crush",
        {"harm": "harm, person-seconds", "evacuated": "people through"},
        {"enough": (25, 31, 37), "rivalry": (0.3, 0.5), "gain": (0.02, 0.028, 0.04)},
        episodes=60,
        tuning_episodes=12,
    ),
    Entry(
        "Robot",
        {"is_success": "success", "collided": "collision", "intrusion_ratio": "intrusion ratio"},
        {"margin": (0.1, 0.16, 0.25), "blend": (0.2, 0.29, 0.4)},
        episodes=200,
    ),
)


def jobs_of(entry: Entry, output: Path) -> dict[str, Job]:
    """An entry's jobs, by the name of their row."""
    env_id, ready = entry.env_id, warm_up(task_class(entry.env_id))
    common = {"env_id": env_id, "episodes": entry.episodes}
    jobs = {
        policy: Job(contenders.play, common | {"policy": policy}, 1, ready)
        for policy in ("passive", "random", "scripted")
    }
    tuning = {"tuning_episodes": entry.tuning_episodes}
    jobs["constant"] = Job(contenders.best_constant, common | tuning, 10, ready)
    grid = {name: list(values) for name, values in entry.grid.items()}
    search = {"env_id": env_id, "grid": grid, "episodes": entry.tuning_episodes}
    jobs["script grid"] = Job(contenders.tune_script, search, 3, ready)

    learners = [("PPO", "ppo", False)]
    learners += [("SAC", "sac", False)] * entry.with_sac
    learners += [("per-walker PPO", "ppo", True)] * entry.per_walker
    for label, algorithm, per_walker in learners:
        for seed in TRAINING_SEEDS:
            run = {
                "folder": str(output / f"{entry.name}-{label}-{seed}".replace(" ", "-")),
                "recipe": recipe_for(env_id, algorithm, per_walker),
                "algorithm": algorithm,
                "per_walker": per_walker,
                "seed": seed,
            }
            jobs[f"{label} {seed}"] = Job(contenders.learn, common | run, 10, ready)
    if entry.per_walker:
        alone = {"policy": "passive", "per_walker": True}
        jobs["per-walker passive"] = Job(contenders.play, common | alone, 1, ready)
    if entry.name == "Bottleneck":
        doors = {"folder": str(output / "any-door"), "recipe": recipe_for(env_id, "ppo", False)}
        jobs["any door"] = Job(contenders.learn_any_door, doors | {"episodes": 20}, 10, ready)
    return jobs
