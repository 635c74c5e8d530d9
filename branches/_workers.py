"""Independent pieces of a diagram on several cores.

They run in processes, since the tracer's logic is Python. A task is a function of plain data, and
results are taken in a fixed order, so a diagram does not depend on the number of workers.
"""

from __future__ import annotations

import multiprocessing
import os
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from numbers import Integral
from typing import Any

from ..models import ModelError

#: Idle workers end after this many seconds.
_IDLE = 20


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _pool(count: int) -> Any:
    from loky import get_reusable_executor

    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    ours = {key: value for key, value in os.environ.items() if key.startswith("PYCONT_")}
    return get_reusable_executor(
        count, timeout=_IDLE, initializer=_ignore_interrupts, env=one_thread | ours
    )


def worker_count(threads: object) -> int:
    if threads is None:
        usable = getattr(os, "sched_getaffinity", None)
        return min(len(usable(0)) if usable else os.cpu_count() or 1, 8)
    if isinstance(threads, bool) or not isinstance(threads, Integral) or int(threads) < 1:
        raise ModelError(f"threads must be a whole number, 1 or more, but it is {threads!r}.")
    return int(threads)


class Workers:
    """With one worker, or where processes cannot be started, all tasks run in this process."""

    def __init__(self, count: int) -> None:
        self.count = 1 if multiprocessing.current_process().daemon else count
        self._pool: Any = None
        self._futures: list[Future[Any]] = []

    def __enter__(self) -> Workers:
        return self

    def __exit__(self, *exception: object) -> None:
        """Tasks that proved needless are stopped, so that they do not hold up the program's end."""
        if self.busy:
            self._pool.shutdown(kill_workers=True)

    @property
    def busy(self) -> int:
        return sum(not future.done() for future in self._futures)

    def submit(self, function: Callable[..., Any], *arguments: Any, cores: int = 0) -> Future[Any]:
        """The first task starts as many workers as `cores`, or else `count`. If that cannot be
        done, the future has failed, and `count` falls to 1."""
        future: Future[Any]
        try:
            self._pool = self._pool or _pool(cores or self.count)
            future = self._pool.submit(function, *arguments)
        except (RuntimeError, OSError) as error:
            self.count, future = 1, Future()
            future.set_exception(BrokenExecutor(error))
        self._futures = [known for known in (*self._futures, future) if not known.done()]
        return future

    def run(
        self,
        function: Callable[..., Any],
        count: int,
        arguments: Callable[[int], Sequence[Any] | None],
        take: Callable[[int, Any], None],
        tick: Callable[..., object],
        group: Callable[[int], object] | None = None,
    ) -> None:
        """For each index in turn: take(index, function(*arguments(index))).

        `arguments` gives None for a task that earlier results have made needless. Later tasks are
        begun on the chance that they stay needed, one of each `group` first. Without groups all
        are needed, and are begun at once. In this process the function also gets `tick`, to report
        its steps.
        """
        futures: dict[int, Future[Any]] = {}
        for index in range(count):
            if (needed := arguments(index)) is None:
                continue
            try:
                while self.count > 1 and not (index in futures and futures[index].done()):
                    self._fill(futures, function, range(index, count), arguments, group)
                    wait([f for f in futures.values() if not f.done()], None, FIRST_COMPLETED)
                result = futures.pop(index).result() if self.count > 1 else None
            except (RuntimeError, OSError):  # A real error is raised again in this process.
                self.count = 1
            take(index, result if self.count > 1 else function(*needed, tick))

    def _fill(
        self,
        futures: dict[int, Future[Any]],
        function: Callable[..., Any],
        indices: range,
        arguments: Callable[[int], Sequence[Any] | None],
        group: Callable[[int], object] | None,
    ) -> None:
        """Start the first task, and then others until every worker has one."""
        most, group = (self.count, group) if group else (len(indices), int)
        begun = {group(index) for index in indices if index in futures}
        waiting = [index for index in indices if index not in futures]
        while waiting:
            index = min(waiting, key=lambda i: (i != indices[0], group(i) in begun))
            if (
                sum(not future.done() for future in futures.values()) >= most
                and index != indices[0]
            ):
                return
            waiting.remove(index)
            if (needed := arguments(index)) is not None:
                futures[index] = self.submit(function, *needed)
                begun.add(group(index))
