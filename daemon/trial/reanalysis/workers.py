"""Runs the backups on local cores or on a Dask cluster. A worker that dies costs at most the backup that killed it."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

from ....inputs.errors import InputError
from ..cluster import dask_client
from .backups import Backup
from .one_backup import Analysed

Work = Callable[[Backup], Analysed]
KILLED = "analysing it ended the worker more than once; it may need more memory"


def _serve_parent() -> None:
    """The parent shows the progress and takes Ctrl-C. Its workers end with it, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


def _new_worker() -> ProcessPoolExecutor:
    """A pool of one, since a process that dies breaks all of its pool."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _serve_parent)


def on_local_cores(work: Work, backups: Sequence[Backup], jobs: int) -> Iterator[tuple[Backup, Analysed]]:
    waiting, idle, tried_again = list(backups)[::-1], list[ProcessPoolExecutor](), set[Backup]()
    running: dict[Future[Analysed], tuple[Backup, ProcessPoolExecutor]] = {}
    others = set(multiprocessing.active_children())
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                worker = idle.pop() if idle else _new_worker()
                try:
                    future = worker.submit(work, waiting[-1])
                except BrokenProcessPool:  # it died while idle
                    continue
                running[future] = waiting.pop(), worker
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                backup, worker = running.pop(future)
                if not isinstance(future.exception(), BrokenProcessPool):
                    idle.append(worker)
                    yield backup, future.result()
                elif backup in tried_again:
                    yield backup, Analysed(error=KILLED)
                else:
                    tried_again.add(backup)
                    waiting.append(backup)
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.kill()


def on_cluster(work: Work, backups: Sequence[Backup], scheduler: str) -> Iterator[tuple[Backup, Analysed]]:
    """Dask itself gives a dead worker's backups to others."""
    with dask_client(scheduler) as client:
        from distributed import KilledWorker, as_completed

        futures = {client.submit(work, backup, pure=False): backup for backup in backups}
        for future in as_completed(list(futures)):
            try:
                analysed = future.result()
            except KilledWorker:
                analysed = Analysed(error=KILLED)
            except Exception as error:  # the work itself raises nothing
                raise InputError(f"the cluster failed ({error!r:.200}); run this again to go on") from None
            yield futures.pop(future), analysed
            future.release()
