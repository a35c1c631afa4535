"""One run of a report, as a worker does it: measured, or filmed for the replay."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from crowd_gym.reports.congestion import Congestion
from crowd_gym.sweeps.episode import PolicyFile, make_env, play

WALKING, SLOW, PRESSED, ABSENT = range(4)
SLOW_M_S, PRESSED_N = 0.4, 250.0
_FRAME_S, _MOST_FRAMES, _MOST_FILMED, _MOST_SAMPLES = 0.5, 600, 5_000, 400_000


def measure_run(
    task: Any, settings: Mapping[str, Any], policy: str | PolicyFile, seed: int
) -> dict[str, Any]:
    """Return what the page shows of a run. Series have a value for the start and for each step."""
    env = make_env(task, settings)
    plan = env.settings.plan
    ways = [f"exit_{name}" for name in plan.exit_names] + [f"stair_{s.name}" for s in plan.stairs]
    congestion = Congestion([level.walkable for level in plan.levels])
    used, last_used_s = np.zeros((2, len(ways)))
    remaining, forces, hardest = [], [], np.zeros(4)
    for step in play(env, policy, seed, settings["max_episode_steps"]):
        crowd, info = env.crowd, step.info
        counts = np.array([info[way] for way in ways])
        last_used_s[counts != used], used = crowd.time, counts
        remaining.append(plan.head_count - info["evacuated"])
        forces.append(info.get("force", np.nan))
        if step.number:
            congestion.add(crowd)
        who = (crowd.forces * crowd.active).argmax()
        if crowd.forces[who] > hardest[-1]:
            hardest[:] = crowd.floors[who], *crowd.positions[who], crowd.forces[who]
    return {
        "clearance_time": info["clearance_time"] if info["cleared"] else np.inf,
        "remaining": remaining,
        "used": used,
        "last_used": np.minimum(last_used_s, info["clearance_time"]),
        "spots": congestion.spots(env.task.step_duration),
        "peak_density": congestion.peak_density,
        "forces": forces,
        "peak_force": info.get("peak_force", np.nan),
        "peak_force_at": hardest[:-1],
        "peak_pressure": info.get("peak_pressure", np.nan),
    }


def film_run(
    task: Any, settings: Mapping[str, Any], policy: str | PolicyFile, seed: int, duration_s: float
) -> dict[str, Any]:
    """Return a bounded number of frames, with points in metres from the corner of the scene."""
    env = make_env(task, settings)
    every = -(-env.task.n_agents // _MOST_FILMED)
    frames = min(_MOST_FRAMES, _MOST_SAMPLES * every // env.task.n_agents)
    interval_s = max(_FRAME_S, duration_s / frames)
    env.task.film_stride = max(1, round(interval_s / env.settings.dt))
    times, inside, points, states = [], [], [], []
    for step in play(env, policy, seed, settings["max_episode_steps"]):
        if not step.number:
            scene = env.task.scene(0)
            shifts = np.asarray(scene.shifts) - scene.space[:2]
        crowds = env.task.frames() if step.number else [env.crowd]
        if step.is_last and not (crowds and crowds[-1].time == env.crowd.time):
            crowds.append(env.crowd)
        for crowd in crowds:
            slow = np.hypot(*crowd.velocities.T) < SLOW_M_S
            kinds = [~crowd.active, crowd.forces > PRESSED_N, slow]
            states.append(np.select(kinds, [ABSENT, PRESSED, SLOW], WALKING)[::every])
            points.append((crowd.positions + shifts[crowd.floors])[::every].astype(np.float32))
            times.append(crowd.time)
            inside.append(crowd.active.sum())
    film = {"times": times, "inside": inside, "points": points, "every": every}
    return film | {"states": np.array(states, np.uint8)}
