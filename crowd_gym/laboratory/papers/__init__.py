"""The papers' models, in the order of the menu."""

from typing import Any

from crowd_gym.core.registry import find_spec
from crowd_gym.laboratory.papers import directional, hiraoka, ishiguro, suzuno, tanimura
from crowd_gym.laboratory.parts import Model
from crowd_gym.task import Task

MODELS = {
    model.env_id: model
    for paper in (suzuno, tanimura, hiraoka, ishiguro, directional)
    for model in paper.MODELS
}


def model_of(task: Task[Any]) -> Model | None:
    """A task's model, if it is a paper's. A user's subclass is not, since its plots are its own."""
    name = f"{type(task).__module__}:{type(task).__name__}"
    return next((MODELS[id_] for id_ in MODELS if find_spec(id_).kwargs["task"] == name), None)
