"""A folder of finished runs, one `.npz` file each, named after the run's inputs."""

import json
from pathlib import Path

import numpy as np

from crowd_gym.files.safe_writing import PathLike, check_writable, writing
from crowd_gym.sweeps.jobs import Job, Outcome

FORMAT_VERSION = 1


class Store:
    """A file holds `about`, as JSON, and the run's values as `arr_0`, `arr_1` and so on."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)

    def check_writable(self, job: Job) -> None:
        """Raise `FileError` now, rather than when the job has ended."""
        check_writable(self._path(job), overwrite=True)

    def load(self, job: Job) -> Outcome | None:
        """Return a job's outcome, unless it is missing, damaged or in another format."""
        try:
            with self._path(job).open("rb") as file, np.load(file, allow_pickle=False) as stored:
                about = json.loads(stored["about"].item())
                if (about["format"], about["inputs"]) != (FORMAT_VERSION, job.inputs):
                    return None
                values = {name: stored[f"arr_{k}"] for k, name in enumerate(about["names"])}
                return Outcome(values, "", float(about["cpu_seconds"]), about["code"], reused=True)
        except Exception:  # Damage surfaces as many kinds of error, and the run is simply redone.
            return None

    def save(self, job: Job, outcome: Outcome) -> None:
        """Write a job's outcome, whole or not at all."""
        about = {
            "format": FORMAT_VERSION,
            "inputs": job.inputs,
            "code": outcome.code,
            "cpu_seconds": outcome.cpu_seconds,
            "names": list(outcome.values),
        }
        with writing(self._path(job), overwrite=True) as draft:
            np.savez_compressed(draft, *outcome.values.values(), about=json.dumps(about))

    def _path(self, job: Job) -> Path:
        return self.folder / f"{job.key}.npz"
