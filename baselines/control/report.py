"""The control benchmark's tables and learning curves, computed from its results."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from baselines.control.contenders import DOOR_WIDTHS_M
from baselines.control.entries import TRAINING_SEEDS, Entry
from baselines.papers.estimates import Estimate, mean
from baselines.tables import markdown_table
from crowd_gym.arrays import Array

Results = Mapping[str, Mapping[str, Array]]
"""One entry's results, by the name of the row."""
Scored = Sequence[tuple[Entry, Results]]
SIMPLE = ("passive", "random", "constant")
_PANEL_INCHES = 3.15, 2.1
_COLOURS = {"PPO": "C0", "SAC": "C1", "passive": "0.6", "constant": "C3", "scripted": "C2"}


def _seeds(results: Results, learner: str) -> list[Mapping[str, Array]]:
    return [results[name] for seed in TRAINING_SEEDS if (name := f"{learner} {seed}") in results]


def with_margin(sample: Array) -> str:
    """The mean, and half the width of its interval."""
    estimate = mean(sample)
    margin = estimate.high - estimate.value
    # As many decimals as show the margin's first digit, or three digits of the value.
    decimals = -int(np.floor(np.log10(max(min(margin, abs(estimate.value) / 10), 1e-4))))
    decimals = max(decimals, 0) if margin else 1
    return f"{estimate.value:.{decimals}f}±{margin:.{decimals}f}"


def verdict(results: Results, rival: str) -> str:
    """Whether the interval of every PPO seed lies above, or below, that of a rival."""
    theirs = mean(results[rival]["return"])
    return _judge([mean(run["return"]) for run in _seeds(results, "PPO")], theirs.low, theirs.high)


def _judge(estimates: Sequence[Estimate], low: float, high: float) -> str:
    if all(each.low > high for each in estimates):
        return "wins"
    return "**loses**" if any(each.high < low for each in estimates) else "ties"


def scores(scored: Scored) -> str:
    """Return and physical figures for every policy."""
    return markdown_table(
        [
            {"Environment": entry.name if key == "return" else "", "Figure": label}
            | {name: with_margin(results[name][key]) for name in (*SIMPLE, "scripted")}
            | {"PPO, seeds 0, 1, 2": _each_seed(results, "PPO", key)}
            for entry, results in scored
            for key, label in {"return": "return", **entry.figures}.items()
        ]
    )


def verdicts(scored: Scored) -> str:
    """What training took, and PPO's return less the script's, episode by episode."""
    rows = []
    for entry, results in scored:
        runs = _seeds(results, "PPO")
        gains = [run["return"] - results["scripted"]["return"] for run in runs]
        rows.append(
            {
                "Environment": entry.name,
                "Episodes": entry.episodes,
                "Steps": f"{int(runs[0]['steps']):,}",
                "Training, s": round(max(float(run["seconds"]) for run in runs)),
                "Gains over the script": ", ".join(map(with_margin, gains)),
                "PPO": _judge([mean(gain) for gain in gains], 0, 0),
            }
        )
    return markdown_table(rows)


def rivals(scored: Scored) -> str:
    """PPO against the simple rivals, and how those and the script were tuned."""
    return markdown_table(
        [
            {"Environment": entry.name}
            | {f"PPO against {rival}": verdict(results, rival) for rival in SIMPLE}
            | {"Best constant": ", ".join(f"{a:g}" for a in results["constant"]["action"] + 0.0)}
            | {f"Script, {k}": float(results["script grid"][k]) for k in ("shipped", "best")}
            for entry, results in scored
        ]
    )


def other_learners(scored: Scored) -> str:
    """SAC and the shared per-walker policy, each beside the passive crowd."""
    rows = [
        {
            "Learner": f"{entry.name}, {learner}",
            "Passive": with_margin(results[passive]["return"]),
            "Return, seeds 0, 1, 2": _each_seed(results, learner, "return"),
        }
        for entry, results in scored
        for learner, passive in (("SAC", "passive"), ("per-walker PPO", "per-walker passive"))
        if _seeds(results, learner)
    ]
    return markdown_table(rows) if rows else ""


def doors(scored: Scored) -> str:
    """The policy that was trained over all door widths, beside the script."""
    rows = [
        {"Door, m": "Flow over the script's"}
        | {
            f"{width:g}": float(trained.mean() / scripted.mean())
            for width, scripted, trained in zip(
                DOOR_WIDTHS_M, run["scripted"], run["trained"], strict=True
            )
        }
        for _, results in scored
        if (run := results.get("any door"))
    ]
    return markdown_table(rows) if rows else ""


def _each_seed(results: Results, learner: str, key: str) -> str:
    return ", ".join(with_margin(run[key]) for run in _seeds(results, learner))


def learning_curve(entry: Entry, results: Results) -> Figure:
    """Return while exploring against steps, with the rivals' test returns as levels."""
    figure = Figure(_PANEL_INCHES, layout="constrained")
    axes = figure.subplots()
    for learner in ("PPO", "SAC"):
        for run in _seeds(results, learner):
            steps, returns = run["curve"].T
            axes.plot(steps / 1000, returns, color=_COLOURS[learner], alpha=0.8)
    for rival in ("passive", "constant", "scripted"):
        level = results[rival]["return"].mean()
        axes.axhline(level, color=_COLOURS[rival], linestyle="--", linewidth=1)
    axes.set_title(entry.name)
    return figure
