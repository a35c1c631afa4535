"""What the control benchmark runs for each of the papers' environments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from baselines.control import blind, contenders
from baselines.control.playing import play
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
    settings: Mapping[str, Any] = field(default_factory=dict)
    """What `evaluate` takes, so also `per_walker`."""

    @property
    def env_id(self) -> str:
        return f"Crowd{self.name.split()[0]}-v0"

    @property
    def slug(self) -> str:
        return self.name.lower().replace(" ", "-")

    @property
    def per_walker(self) -> bool:
        return bool(self.settings.get("per_walker"))


_KEEP_RIGHT = {"tolerated": (0.02, 0.05, 0.1, 0.2, 0.3), "push": (0.4, 0.7, 1.0)}
_FLOW, _EFFICIENCY = {"mean_flow": "people/s"}, {"mean_efficiency": "efficiency"}
_PRESSURE = {"mean_pressure": "mean pressure, 1/s2"} | _EFFICIENCY
_CLEARANCE = {"clearance_time": "clearance time, s", "peak_pressure": "peak pressure, 1/s2"}
ENTRIES = (
    *(
        Entry(f"{task} walkers", figures, {}, 50, 4, settings={"per_walker": True})
        for task, figures in (
            ("Bottleneck", _FLOW),
            ("Crossing", _PRESSURE),
            ("Corridor", _EFFICIENCY),
        )
    ),
    Entry("Bottleneck", _FLOW, {"few": range(12)}, episodes=100, with_sac=True),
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
    Entry("Corridor", _EFFICIENCY, _KEEP_RIGHT, episodes=100),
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
        _CLEARANCE,
        {"gain": (1, 1.5, 2, 3), "enough": (0.1, 0.2, 0.3, 0.4, 0.5)},
        tuning_episodes=100,
    ),
)


def jobs_of(entry: Entry, output: Path) -> dict[str, Job]:
    """An entry's jobs, by the name of their row."""
    env_id, ready = entry.env_id, warm_up(task_class(entry.env_id))
    common: dict[str, Any] = {"env_id": env_id, "episodes": entry.episodes}
    settings = dict(entry.settings)
    jobs = {
        policy: Job(play, common | settings | {"policy": policy}, 1, ready)
        for policy in ("passive", "random", "scripted")
    }
    common["settings"] = settings
    tuning = {"tuning_episodes": entry.tuning_episodes}
    jobs["blind"] = Job(blind.tuned_rivals, common | tuning, 10, ready)
    if grid := {name: list(values) for name, values in entry.grid.items()}:
        search = {"env_id": env_id, "grid": grid, "episodes": entry.tuning_episodes}
        jobs["script grid"] = Job(contenders.tune_script, search | settings, 3, ready)
    for algorithm in ("ppo", "sac")[: 1 + entry.with_sac]:
        for seed in TRAINING_SEEDS:
            run = {
                "folder": str(output / f"{entry.slug}-{algorithm}-{seed}"),
                "recipe": recipe_for(env_id, algorithm, entry.per_walker),
                "algorithm": algorithm,
                "seed": seed,
                "replayed": (algorithm, seed) == ("ppo", SHIPPED_SEED),
            }
            jobs[f"{algorithm.upper()} {seed}"] = Job(contenders.learn, common | run, 10, ready)
    if entry.name == "Bottleneck":
        doors = {"folder": str(output / "any-door"), "recipe": recipe_for(env_id, "ppo", False)}
        jobs["any door"] = Job(contenders.learn_any_door, doors | {"episodes": 20}, 10, ready)
    return jobs
