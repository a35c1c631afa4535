import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import crowd_gym

os.environ.setdefault("SDL_VIDEODRIVER", "dummy")
os.environ.setdefault("MPLBACKEND", "Agg")
# A shell's background job is deaf to Ctrl-C, and would pass that on to the commands under test.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

QUICK = (
    "test_aliases",
    "test_settings",
    "test_public_names",
    "test_as_documented",
    "test_metrics",
    "test_rhythms",
    "test_kernels",
    "test_people",
    "test_robots",
    "test_floor_task",
    "test_scenarios",
    "test_doors",
    "test_batches",
    "test_policies",
    "test_layouts",
)
"""The files that `-m quick` selects: the broadest ones that need no training and no browser."""


def pytest_itemcollected(item):
    if item.path.stem in QUICK:
        item.add_marker("quick")


@pytest.fixture(scope="session")
def data_folder():
    """The measured trajectories, which aren't ours to ship."""
    folder = os.environ.get("CROWD_GYM_DATA", "")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set CROWD_GYM_DATA to the folder of measured trajectories")
    return Path(folder).resolve()


@pytest.fixture
def threads():
    """Gives `set_threads`, and undoes it afterwards."""
    before = crowd_gym.get_threads()
    yield crowd_gym.set_threads
    crowd_gym.set_threads(before)


@pytest.fixture
def script(monkeypatch):
    """Give windows one list of events a frame, 0.02 s apart, and then close them."""
    from crowd_gym.rendering import display, window

    pygame = window.pygame

    def start(*frames):
        frames = iter(frames)

        def events():
            coming = next(frames, [pygame.Event(pygame.QUIT)])
            for event in coming:
                event.window = next(iter(window._open))._window
            return coming

        monkeypatch.setattr(pygame.event, "get", events)
        monkeypatch.setattr(pygame.time, "Clock", type("Clock", (), {"tick": lambda *_: 20}))
        for module in (display, window):
            monkeypatch.setattr(module, "has_display", lambda: True)

    return start
