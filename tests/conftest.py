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
