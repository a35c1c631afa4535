"""Many runs, on local cores or on Dask, each stored as it ends.

`sweep` covers settings x seeds x policies. `run_jobs` is the runner under it, for any function.
"""

from crowd_gym.sweeps.jobs import Job, Outcome
from crowd_gym.sweeps.runner import run_jobs, warm_up
from crowd_gym.sweeps.study import sweep

__all__ = ["Job", "Outcome", "run_jobs", "sweep", "warm_up"]
