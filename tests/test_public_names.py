"""Public names stay, are documented, and show in `help` and `dir`."""

import dataclasses
import doctest
import importlib
import inspect
import pydoc
import shutil

import pytest

import crowd_gym
from baselines import public
from crowd_gym.core.registry import task_class

for extra in ("stable_baselines3", "pettingzoo", "pandas"):
    pytest.importorskip(extra)

THINGS = {
    f"{module}.{name}": thing
    for module in public.PUBLIC_MODULES
    for name, thing in public.public_things(module).items()
}


def test_the_public_names_are_those_that_are_held():
    held, current = (
        set(public.HELD_NAMES.read_text("utf-8").splitlines()),
        {*public.current_names()},
    )
    assert sorted(held - current) == [], "programs that use these would break"
    assert sorted(current - held) == [], "run: python -m baselines.public"


@pytest.mark.parametrize("module", public.PUBLIC_MODULES)
def test_dir_shows_every_public_name(module):
    assert set(public.names_in(module)) <= set(dir(importlib.import_module(module)))


@pytest.mark.parametrize("env_id", crowd_gym.env_ids())
def test_help_explains_every_setting(env_id):
    settings = task_class(env_id).settings_class
    text = pydoc.render_doc(settings, renderer=pydoc.plaintext)
    for field in dataclasses.fields(settings):
        assert f"{field.name}: {field.metadata['about'].meaning}" in text


@pytest.mark.parametrize("name", [name for name in THINGS if name.startswith("crowd_gym.plans.")])
def test_help_explains_every_key_of_a_plan(name):
    thing = THINGS[name]
    for field in dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ():
        assert inspect.getdoc(thing).count(f"\n    {field.name}: ") == 1


@pytest.mark.parametrize("name", [name for name in THINGS if ">>>" in THINGS[name].__doc__])
def test_the_examples_in_docstrings_run(name, tmp_path, monkeypatch):
    shutil.copytree(public.HELD_NAMES.parents[1] / "envs", tmp_path / "envs")
    monkeypatch.chdir(tmp_path)
    thing, runner = THINGS[name], doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for test in doctest.DocTestFinder().find(thing, globs=vars(inspect.getmodule(thing))):
        runner.run(test)
    assert (runner.failures, runner.tries > 0) == (0, True)
