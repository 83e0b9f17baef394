"""An optional Dask cluster, for `reanalyze` and `study`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer

from ...inputs.errors import InputError

CONNECT_S = 15


@contextmanager
def dask_client(scheduler: str) -> Iterator[Any]:
    """Gives a client once the cluster has a worker."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask, the `cluster` extra: pip install 'dask[distributed]'") from None
    try:
        client = Client(scheduler, timeout=CONNECT_S)
    except (OSError, ValueError):
        raise InputError(f"no Dask scheduler answers at {scheduler}; write it as tcp://HOST:8786") from None
    with client:
        if not client.nthreads():
            typer.echo("Waiting for the cluster's first worker", err=True)
            client.wait_for_workers(1)
        yield client


@contextmanager
def joblib_on(scheduler: str | None, jobs: int) -> Iterator[int]:
    """Sends what joblib runs within to the cluster, if one is named. Gives the number of jobs to ask joblib for."""
    if scheduler is None:
        yield jobs
        return
    from joblib import parallel_config

    with dask_client(scheduler) as client, parallel_config(backend="dask"):
        if (threads := sum(client.nthreads().values())) == 1:  # joblib then never asks the cluster
            typer.echo("The cluster has only one thread, so the study runs on this machine", err=True)
        yield threads
