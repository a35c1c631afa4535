"""Released module paths keep working, and the project itself has left them."""

import importlib
import pickle
import re
from pathlib import Path

import pytest

import crowd_gym
from crowd_gym.aliases import MOVED, SPLIT

ROOT = Path(__file__).parents[1]
PACKAGE = Path(crowd_gym.__file__).parent


@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_is_the_new_module(old):
    module = importlib.import_module(old)
    assert module is importlib.import_module(MOVED[old])
    assert module.__spec__.name == MOVED[old]


@pytest.mark.parametrize("old", SPLIT)
def test_a_split_module_has_all_the_names_of_its_parts(old):
    module = importlib.import_module(old)
    for home in SPLIT[old]:
        for name in vars(importlib.import_module(home)):
            assert name.startswith("__") or hasattr(module, name)
    assert not hasattr(module, "no_such_name")


@pytest.mark.parametrize(
    ("module", "name"),
    [("crowd", "Crowd"), ("env", "CrowdEnv"), ("envs.evacuation", "Evacuation")],
)
def test_an_old_path_unpickles(module, name):
    assert pickle.loads(f"ccrowd_gym.{module}\n{name}\n.".encode()).__name__ == name


def test_the_project_uses_no_old_path():
    old = re.compile(rf"\b({'|'.join(map(re.escape, MOVED))})\b(?!:CrowdEnv)")
    for folder in ("crowd_gym", "baselines", "examples", "docs", "tests"):
        for path in [*(ROOT / folder).rglob("*.py"), *(ROOT / folder).rglob("*.md")]:
            assert path.name == "aliases.py" or not old.search(path.read_text("utf-8")), path


def test_no_folder_is_crowded():
    assert len(list(PACKAGE.glob("*.py"))) <= 11
    for folder in PACKAGE.rglob("__init__.py"):
        assert len(list(folder.parent.glob("*.py"))) <= 20, folder.parent
