"""Where each released module is now. Its old path still imports, and so still unpickles."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_INTO_FOLDER = {
    "adapters": "env episodes multi_agent scenarios steering vector",
    "control": "network policies",
    "core": "crowd registry scene start_options",
    "files": "text toml_files",
    "rendering.instruments": "plots",
    "physics.simd": "functions lanes masks vectors",
    "physics.engine": "all_pairs egocentric local_fields neighbours partners placement random "
    "sorting space threads walls workshop",
    "physics.models": "collision_free concourse concourse_potentials directional oscillator "
    "social_force soft_discs vicsek wayfinding",
}
MOVED = {
    f"crowd_gym.{folder}".rpartition(".")[0] + f".{name}": f"crowd_gym.{folder}.{name}"
    for folder, names in _INTO_FOLDER.items()
    for name in names.split()
} | {
    "crowd_gym.envs.evacuation_scene": "crowd_gym.simulation.scene",
    "crowd_gym.envs.evacuation.scene": "crowd_gym.simulation.scene",
    "crowd_gym.envs.evacuation.crowd_settings": "crowd_gym.envs.evacuation.building_settings",
    "crowd_gym.envs.evacuation.plan_settings": "crowd_gym.envs.evacuation.building_settings",
    "crowd_gym.envs.evacuation_settings": "crowd_gym.envs.evacuation.v0.settings",
    "crowd_gym.envs.evacuation.settings": "crowd_gym.envs.evacuation.v0.settings",
    "crowd_gym.envs.evacuation.task": "crowd_gym.envs.evacuation.v0.task",
    "crowd_gym.envs.evacuation_signs": "crowd_gym.envs.evacuation.v0.signs",
    "crowd_gym.envs.evacuation.signs": "crowd_gym.envs.evacuation.v0.signs",
    "crowd_gym.plans.layout": "crowd_gym.envs.evacuation.v0.layout",
    "crowd_gym.plans.routes": "crowd_gym.envs.evacuation.v0.routes",
    "crowd_gym.physics.cards": "crowd_gym.physics.simd.points",
}
"""Old paths that are no file any more."""
SPLIT = {
    "crowd_gym.envs.bands": ["crowd_gym.physics.models.bands"],
    "crowd_gym.envs.bottleneck": ["crowd_gym.physics.models.door"],
    "crowd_gym.envs.evacuation": ["crowd_gym.envs.evacuation.v0.task"],
    "crowd_gym.files": ["crowd_gym.files.safe_writing"],
    "crowd_gym.physics.engine": ["crowd_gym.physics.engine.loop"],
    "crowd_gym.task": ["crowd_gym.core.worlds", "crowd_gym.physics.rows"],
    "crowd_gym.training.export": ["crowd_gym.control.sb3_models"],
}
"""Modules that still exist, and the modules to which some of their names went."""


class _Aliases:
    """A finder and loader that answers an old path with the very module that has replaced it."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name in SPLIT:
            return _with_fallback(name, path)
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def _with_fallback(name: str, path: Any) -> ModuleSpec | None:
    """Find a module as usual, and have it look for the names that it lacks in their new homes."""

    def find_moved(attribute: str) -> Any:
        for home in () if attribute.startswith("__") else SPLIT[name]:
            if attribute in (names := vars(importlib.import_module(home))):
                return names[attribute]
        raise AttributeError(f"module {name!r} has no attribute {attribute!r}")

    def create_module(spec: ModuleSpec) -> ModuleType:
        module = ModuleType(name)
        vars(module)["__getattr__"] = find_moved
        return module

    others = (finder for finder in sys.meta_path if not isinstance(finder, _Aliases))
    spec = next(filter(None, (finder.find_spec(name, path) for finder in others)), None)
    if spec is not None:
        spec.loader.create_module = create_module  # type: ignore[union-attr, method-assign]
    return spec


def install() -> None:
    """Make the old paths importable."""
    sys.meta_path.insert(0, _Aliases())
