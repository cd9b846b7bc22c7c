"""A Dask cluster as an executor. Its scheduler gives the tasks of a lost worker to another."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from lpbounds.errors import InputError, NotApplicableError

_PATIENCE = 10


@contextmanager
def connect(address: str) -> Iterator[tuple[Executor, int]]:
    """The executor, and the number of tasks that the cluster runs at once."""
    try:
        from distributed import Client
    except ImportError:
        raise NotApplicableError("--scheduler needs Dask: pip install 'lpbounds[dask]'.") from None
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"no Dask scheduler answers at {address!r}. Give the address that it printed, "
            "such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise NotApplicableError(
                f"the cluster at {address!r} has no workers. Start some with `dask worker`."
            ) from None
        yield client.get_executor(pure=False), max(1, sum(client.nthreads().values()))
