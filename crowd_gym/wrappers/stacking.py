"""Apply a user's list of wrappers: to a native batch where they all fit one, or else singly."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv

import crowd_gym.wrappers
from crowd_gym.adapters.naming import function_named
from crowd_gym.errors import SettingError, unknown_name
from crowd_gym.settings import require

Wrapper = Callable[[Any], Any]


def as_wrappers(given: Sequence[Wrapper | str]) -> list[Wrapper]:
    """Take classes, functions, the names in `crowd_gym.wrappers`, and "module:name"."""
    is_list = isinstance(given, Sequence) and not isinstance(given, str)
    require(is_list, "wrappers must be a list of wrapper classes.")
    ours = {name: each for name, each in vars(crowd_gym.wrappers).items() if isinstance(each, type)}
    for each in given:
        if isinstance(each, str) and ":" not in each and each not in ours:
            raise SettingError(unknown_name("wrapper", each, ours))
    chosen = [ours.get(each, each) if isinstance(each, str) else each for each in given]
    return [function_named("wrapper", each) for each in chosen]


def wrap_single(env: gym.Env[Any, Any], wrappers: Sequence[Wrapper]) -> gym.Env[Any, Any]:
    """Wrap one environment, from the inside out."""
    for wrapper in wrappers:
        env = wrapper(env)
        require(isinstance(env, gym.Env), f"{wrapper!r:.80} returned no environment.")
    return env


def wrap_batch(
    envs: VectorEnv[Any, Any, Any],
    wrappers: Sequence[Wrapper],
    make_single: Callable[[], gym.Env[Any, Any]],
) -> VectorEnv[Any, Any, Any] | None:
    """Wrap a native batch, or return None if the wrappers fit only single environments."""
    # Nothing but trying tells which of the two a function was written for.
    try:
        for wrapper in wrappers:
            envs = vector_form(wrapper)(envs)
            require(isinstance(envs, VectorEnv), f"{wrapper!r:.80} returned no environment.")
    except Exception as on_batch:
        try:
            wrap_single(make_single(), wrappers).close()
        except Exception as alone:
            if str(alone) == str(on_batch):
                raise on_batch from None
            raise SettingError(
                f"The wrappers fit neither a batch ({on_batch}) nor a single environment ({alone})"
            ) from alone
        return None
    return envs


def vector_form(wrapper: Any) -> Wrapper:
    """Return what wraps a batch in a wrapper's place, which may be that wrapper."""
    if isinstance(wrapper, functools.partial):
        return functools.partial(vector_form(wrapper.func), *wrapper.args, **wrapper.keywords)
    # An inherited vector form would lack what the subclass adds.
    form: Wrapper = getattr(wrapper, "__dict__", {}).get("vector", wrapper)
    return form
