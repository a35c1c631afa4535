"""The control benchmark's tables and learning curves, computed from its results."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from baselines.control.blind import REPLAYS
from baselines.control.contenders import DOOR_WIDTHS_M
from baselines.control.entries import SHIPPED_SEED, TRAINING_SEEDS, Entry
from baselines.papers.estimates import Estimate, mean
from baselines.tables import markdown_table
from crowd_gym.arrays import Array

Results = Mapping[str, Mapping[str, Array]]
"""One entry's results, by the name of the row."""
Scored = Sequence[tuple[Entry, Results]]
SIMPLE = ("passive", "random", "constant")
_RESAMPLES = 2000
_PANEL_INCHES = 3.15, 2.1
_COLOURS = {"PPO": "C0", "SAC": "C1", "passive": "0.6", "constant": "C3", "scripted": "C2"}


def rows_of(jobs: Results) -> Results:
    """Give results like "timer/return" rows of their own. "blind" is the best of those rivals."""
    rows = {name: dict(values) for name, values in jobs.items()}
    for values in jobs.values():
        for row, _, key in (name.partition("/") for name in values if "/" in name):
            rows.setdefault(row, {})[key] = values[f"{row}/{key}"]
    kind = max(("constant", "timer", *REPLAYS), key=lambda name: rows[name]["return"].mean())
    return rows | {"blind": rows[kind] | {"kind": np.array(kind)}}


def blind_share(results: Results, returns: Array) -> str:
    """The blind rival's share of a policy's gain over passive, with a bootstrap interval."""
    passive = results["passive"]["return"]
    part, whole = results["blind"]["return"] - passive, returns - passive
    draws = np.random.default_rng(0).integers(len(passive), size=(_RESAMPLES, len(passive)))
    low, high = np.percentile(part[draws].mean(1) / whole[draws].mean(1), [2.5, 97.5])
    return f"{part.mean() / whole.mean():.2f} ({low:.2f} to {high:.2f})"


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
            | {name: with_margin(results[name][key]) for name in (*SIMPLE, "blind", "scripted")}
            | {"PPO, seeds 0, 1, 2": _each_seed(results, "PPO", key)}
            for entry, results in scored
            for key, label in {"return": "return", **entry.figures}.items()
        ]
    )


def verdicts(scored: Scored) -> str:
    """What training took, PPO's gain over the script, and what can be had without looking."""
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
                "Best blind": str(results["blind"]["kind"]),
                "Its share of PPO's gain": blind_share(results, runs[SHIPPED_SEED]["return"]),
            }
        )
    return markdown_table(rows)


def rivals(scored: Scored) -> str:
    """PPO against the simple rivals and, in the first figure, the script. How those were tuned."""
    rows = []
    for entry, results in scored:
        grid, timer = results.get("script grid"), results["timer"]
        runs, (figure, label) = _seeds(results, "PPO"), next(iter(entry.figures.items()))
        leads = (with_margin(run[figure] - results["scripted"][figure]) for run in runs)
        rows.append(
            {"Environment": entry.name}
            | {f"PPO against {rival}": verdict(results, rival) for rival in SIMPLE}
            | {"PPO less the script": f"{label}: {', '.join(leads)}"}
            | {"Blind shares": ", ".join(blind_share(results, run["return"]) for run in runs)}
            | {"Best constant": str(results["constant"]["action"].tolist())}
            | {"Best timer": f"{timer['actions'].tolist()} for {timer['steps'].tolist()} steps"}
            | {f"Script, {k}": float(grid[k]) if grid else None for k in ("shipped", "best")}
        )
    return markdown_table(rows)


def other_learners(scored: Scored) -> str:
    """SAC, where it was trained."""
    rows = [
        {"Environment": entry.name, "SAC's return, seeds 0, 1, 2": returns}
        for entry, results in scored
        if (returns := _each_seed(results, "SAC", "return"))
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
