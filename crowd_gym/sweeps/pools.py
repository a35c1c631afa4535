"""Where jobs run: in local processes, or on a Dask cluster."""

import contextlib
import functools
import itertools
import pickle
import signal
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, wait
from multiprocessing import resource_tracker
from typing import Any

from crowd_gym.errors import CrowdGymError, SettingError, import_extra
from crowd_gym.settings import require, whole_number
from crowd_gym.sweeps.jobs import Job, Outcome, code_digest, execute

Results = Iterator[tuple[Job, Outcome]]
_MAX_WORKERS = 1024
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}
# A worker whose parent was killed goes by itself after this long.
_IDLE_S = 30
_CONNECT_S = 10
_SUBMITTED_AT_ONCE = 5000
_DIED = "Its worker process died each time, perhaps for lack of memory."


class LocalPool:
    """Worker processes, each with an executor of its own, so that one's death harms no other.

    loky starts them afresh without importing the user's script, which needs no main guard.
    """

    def __init__(self, workers: int | None) -> None:
        self._loky = import_extra("loky", "sweep")
        wanted = self._loky.cpu_count() if workers is None else workers
        self._executors: list[Any] = [None] * whole_number("workers", wanted, 1, _MAX_WORKERS)

    def run(self, jobs: Sequence[Job]) -> Results:
        """Yield each job as it ends. One whose worker dies is tried a second time."""
        waiting, free = deque((job, False) for job in jobs), deque(range(len(self._executors)))
        running: dict[Any, tuple[int, Job, bool]] = {}
        while waiting or running:
            while waiting and free:
                slot, (job, retried) = free.popleft(), waiting.popleft()
                running[self._submit(slot, job)] = slot, job, retried
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                slot, job, retried = running.pop(future)
                free.append(slot)
                error = future.exception()
                if not isinstance(error, BrokenExecutor):
                    yield job, _failure(error) if error else future.result()
                elif retried:
                    yield job, Outcome(error=_DIED)
                else:
                    waiting.appendleft((job, True))

    def close(self) -> None:
        """End the workers, busy or not."""
        for executor in filter(None, self._executors):
            executor.shutdown(kill_workers=True)

    def _submit(self, slot: int, job: Job) -> Any:
        if self._executors[slot] is not None:
            try:
                return self._executors[slot].submit(execute, job)
            except BrokenExecutor:
                self._executors[slot].shutdown()
        # Ctrl-C is for the parent, which then ends the workers.
        deaf = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
        executor = self._loky.ProcessPoolExecutor(1, timeout=_IDLE_S, env=_ONE_THREAD, **deaf)
        self._executors[slot] = executor
        with _ctrl_c_held_back():
            return executor.submit(execute, job)


class DaskPool:
    """The workers of a Dask scheduler, which itself reruns the jobs of a worker that it loses."""

    def __init__(self, address: str) -> None:
        # Given no address, Dask would pick one from its configuration or start a cluster.
        is_address = isinstance(address, str) and bool(address.strip())
        require(is_address, f"scheduler must be an address like tcp://host:8786, not {address!r}.")
        self._address, self._dask = address, import_extra("distributed", "dask")
        self._client: Any = None

    def run(self, jobs: Sequence[Job]) -> Results:
        """Yield each job as it ends."""
        waiting, ending = iter(jobs), None
        running: dict[Any, Job] = {}
        for _ in jobs:
            ending = ending or self._dask.as_completed(loop=self._connect().loop)
            for job in itertools.islice(waiting, _SUBMITTED_AT_ONCE - len(running)):
                future = self._client.submit(_sealed(job), pure=False)
                running[future] = job
                ending.add(future)
            future = next(ending)
            job = running.pop(future)
            yield job, self._outcome(job, future)

    def close(self) -> None:
        """Withdraw the jobs that are left. The cluster goes on."""
        if self._client is not None:
            self._client.close()

    def _connect(self) -> Any:
        try:
            self._client = self._client or self._dask.Client(
                self._address, timeout=_CONNECT_S, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise SettingError(f"No Dask scheduler answers at {self._address}: {error}") from error
        return self._client

    def _outcome(self, job: Job, future: Any) -> Outcome:
        try:
            outcome: Outcome = future.result()
        except CancelledError as error:
            raise CrowdGymError(
                f"The scheduler at {self._address} was lost. Finished runs are stored: start again."
            ) from error
        except self._dask.KilledWorker:
            return Outcome(error=_DIED)
        except Exception as error:
            return _failure(error)
        if outcome.code != code_digest(job.function):
            return Outcome(error="Its worker has other versions of crowd_gym or of its libraries.")
        return outcome


@contextlib.contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """A process that starts meanwhile inherits this, so Ctrl-C can't catch it amid its imports."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # Started any later, it would lift the mask.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _sealed(job: Job) -> Callable[[], Outcome]:
    """A job as bytes that only its own run unpacks.

    A Dask worker shuts down if a task names a module that it lacks. This way only the run fails.
    """
    call = import_extra("cloudpickle", "dask").dumps(functools.partial(execute, job))
    return lambda: pickle.loads(call)()


def _failure(error: BaseException) -> Outcome:
    return Outcome(error=f"{type(error).__name__}: {error}")
