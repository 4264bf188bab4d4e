"""Running groups of tasks on a Dask cluster."""

from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

import psutil

from bench.runs.processes import run_on_share
from bench.runs.runner import Group, Outcome, unfinished
from optionspec import CannotRun, InputError, Limits

_CONNECT_SECONDS = 5
_WORKER_SECONDS = 60


def _run_on_worker(group: Group, limits: Limits, workers_by_host: dict[str, int]) -> list[Outcome]:
    from distributed import get_worker

    jobs = workers_by_host.get(get_worker().ip, 1)
    return run_on_share(group, limits, jobs, max(1, (psutil.cpu_count() or 1) // jobs))


def _workers_by_host(client: Any, address: str) -> dict[str, int]:
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise CannotRun(
            f"the scheduler has had no worker for a minute; start one with `dask worker {address}`"
        ) from None
    return dict(Counter(worker["host"] for worker in client.scheduler_info(n_workers=-1)["workers"].values()))


def run_on_cluster(groups: Sequence[Group], limits: Limits, address: str) -> Iterator[Outcome]:
    """The scheduler runs a lost worker's tasks again elsewhere, and a task's seed makes that invisible."""
    try:
        import distributed
    except ImportError:
        raise CannotRun("--scheduler needs Dask: install the `dask` extra, with pip install '.[dask]'") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler: {address!r} is not an address such as tcp://127.0.0.1:8786 ({error})") from None
    except OSError:
        raise CannotRun(f"no Dask scheduler answers at {address}; start one with `dask scheduler`") from None

    waiting = iter(groups)
    running: dict[Any, Group] = {}
    with client:
        try:
            while True:
                hosts = _workers_by_host(client, address)
                for group in islice(waiting, max(0, 4 * sum(hosts.values()) - len(running))):
                    running[client.submit(_run_on_worker, group, limits, hosts, pure=False)] = group
                if not running:
                    return
                finished = distributed.as_completed(running, loop=client.loop, timeout=_WORKER_SECONDS)
                try:
                    batch = finished.next_batch()
                except TimeoutError:
                    continue  # a long task, or no worker left: the top of the loop tells which
                for future in batch:
                    group = running.pop(future)
                    fault = future.exception()
                    yield from unfinished(group, fault) if fault else future.result()
        except (OSError, CancelledError):
            raise CannotRun(f"the scheduler at {address} went away; run the command again to resume") from None
