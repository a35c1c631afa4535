"""The control benchmark's tables and learning curves, computed from its results."""

from collections.abc import Mapping, Sequence
from typing import Any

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
    return f"{estimate.value:.{decimals}f} ± {margin:.{decimals}f}"


def verdict(results: Results, rival: str) -> str:
    """Whether the interval of every PPO seed lies above, or below, that of a rival."""
    theirs = mean(results[rival]["return"])
    return _judge([mean(run["return"]) for run in _seeds(results, "PPO")], theirs.low, theirs.high)


def _judge(estimates: Sequence[Estimate], low: float, high: float) -> str:
    if all(each.low > high for each in estimates):
        return "wins"
    return "**loses**" if any(each.high < low for each in estimates) else "ties"


def against_script(scored: Scored) -> str:
    """PPO's return less the script's, episode by episode."""
    rows = []
    for entry, results in scored:
        script = results["scripted"]["return"]
        gains = [run["return"] - script for run in _seeds(results, "PPO")]
        tuned = (float(results["script grid"][key]) for key in ("shipped", "best"))
        rows.append(
            {"Environment": entry.name}
            | {f"Gain, seed {seed}": with_margin(gain) for seed, gain in enumerate(gains)}
            | {
                "By the gains": _judge([mean(gain) for gain in gains], 0, 0),
                "By separate intervals": verdict(results, "scripted"),
                "Script on the tuning seeds, shipped / best of its grid": "{:.4g} / {:.4g}".format(
                    *tuned
                ),
            }
        )
    return markdown_table(rows)


def scores(scored: Scored) -> str:
    """Return and physical figures for every policy."""
    columns = {name: name for name in (*SIMPLE, "scripted")} | {
        f"PPO, seed {seed}": f"PPO {seed}" for seed in TRAINING_SEEDS
    }
    return markdown_table(
        [
            {"Environment": entry.name if key == "return" else "", "Figure": label}
            | {title: with_margin(results[name][key]) for title, name in columns.items()}
            for entry, results in scored
            for key, label in {"return": "return", **entry.figures}.items()
        ]
    )


def verdicts(scored: Scored) -> str:
    """PPO against the simple rivals, and what training took."""
    return markdown_table(
        [
            {"Environment": entry.name, "Episodes": entry.episodes}
            | {f"PPO against {rival}": verdict(results, rival) for rival in SIMPLE}
            | {
                "Steps": f"{int(results['PPO 0']['steps']):,}",
                "Longest training, s": round(
                    max(float(r["seconds"]) for r in _seeds(results, "PPO"))
                ),
                "Best constant": ", ".join(f"{a:g}" for a in results["constant"]["action"] + 0.0),
            }
            for entry, results in scored
        ]
    )


def other_learners(scored: Scored) -> str:
    """SAC and the shared per-walker policy, each beside the passive crowd."""
    rows: list[dict[str, Any]] = []
    for entry, results in scored:
        for learner, passive in (("SAC", "passive"), ("per-walker PPO", "per-walker passive")):
            runs = _seeds(results, learner)
            for key, label in {"return": "return", **entry.figures}.items() if runs else ():
                name = f"{entry.name}, {learner}" if key == "return" else ""
                longest = round(max(float(run["seconds"]) for run in runs))
                rows.append(
                    {
                        "Learner": name,
                        "Figure": label,
                        "passive": with_margin(results[passive][key]),
                    }
                    | {f"seed {k}": with_margin(run[key]) for k, run in enumerate(runs)}
                    | {"Longest training, s": longest if name else None}
                )
    return markdown_table(rows) if rows else ""


def doors(scored: Scored) -> str:
    """The policy that was trained over all door widths, beside the script."""
    rows = [
        {
            "Door, m": width,
            "Scripted, people/s": with_margin(scripted),
            "One policy for all widths": with_margin(trained),
            "Ratio": float(trained.mean() / scripted.mean()),
        }
        for _, results in scored
        if (run := results.get("any door"))
        for width, scripted, trained in zip(
            DOOR_WIDTHS_M, run["scripted"], run["trained"], strict=True
        )
    ]
    return markdown_table(rows) if rows else ""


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
