"""Keeps the ranks of an MPI job in step. The first runs the program; the others make each MUMPS call along with it."""

import atexit
import contextlib
import itertools
import os
import resource
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np
from mumps import DMumpsContext

try:
    from mpi4py import MPI
except RuntimeError as error:  # mpi4py's wheels look for an MPI library when they load
    raise ImportError(str(error).partition("\n")[0]) from error

# What the first rank announces: one of MUMPS's values of JOB, or one of our own two.
CREATE, DESTROY, ANALYZE, FACTOR, SOLVE = -1, -2, 1, 2, 3
_STOP, _REPORT_MEMORY = 100, 101

_GENERAL_SYMMETRIC = 2  # SYM
_EAGER_SECONDS, _LONGEST_NAP = 2e-4, 2e-3


class Ranks:
    """The processes of the job, and the MUMPS instances that they share, by number."""

    def __init__(self) -> None:
        self._comm = MPI.COMM_WORLD.Dup()
        self.size, self.rank, self._process = self._comm.size, self._comm.rank, os.getpid()
        self.instances: dict[int, Any] = {}
        self.abandoned: list[int] = []  # the collector may run at any moment, so it only leaves numbers here
        self._numbers, self._turn = itertools.count(), threading.Lock()

    def create(self) -> int:
        number = next(self._numbers)
        self.run(CREATE, number)
        return number

    def peak_memory(self) -> list[int]:
        """The most bytes that each rank has held so far."""
        peaks: list[int] = self.run(_REPORT_MEMORY)
        return peaks

    def run(self, job: int, number: int = 0) -> Any:
        """From the first rank: has every rank do the job. MUMPS leaves its errors in INFOG, the same on all."""
        if os.getpid() != self._process:
            raise RuntimeError("MPI does not survive a fork: use the mumps backend in the process that first used it")
        with self._turn, _interrupts_deferred(), self._all_or_none():
            while self.abandoned:
                self._announce_and_do(DESTROY, self.abandoned.pop())
            return self._announce_and_do(job, number)

    def _announce_and_do(self, job: int, number: int) -> Any:
        self._comm.Ibcast(np.array([job, number], np.int64)).Wait()
        return self._do(job, number)

    def _do(self, job: int, number: int) -> Any:
        if job == _REPORT_MEMORY:
            unit = 1 if sys.platform == "darwin" else 1024
            return self._comm.gather(unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
        if job == CREATE:
            self.instances[number] = DMumpsContext(par=1, sym=_GENERAL_SYMMETRIC, comm=self._comm)
            self.instances[number].set_silent()
        elif job == DESTROY:
            self.instances.pop(number).destroy()
        elif job == _STOP:
            while self.instances:
                self.instances.popitem()[1].destroy()
        else:
            with contextlib.suppress(RuntimeError):
                self.instances[number].run(job)
        return None

    @contextlib.contextmanager
    def _all_or_none(self) -> Iterator[None]:
        """A rank that drops out of a shared call would leave the others waiting for ever, so it ends them all."""
        try:
            yield
        except BaseException:
            if self.size > 1:
                traceback.print_exc()
                print(f"sparsenlp: rank {self.rank} failed, which ends all {self.size}", file=sys.stderr, flush=True)
                self._comm.Abort(1)
            raise

    def dismiss(self) -> None:
        """From the first rank, as it ends for whatever reason."""
        if os.getpid() == self._process:
            self.run(_STOP)

    def serve(self) -> NoReturn:
        """The rest of the life of every other rank. It leaves without unwinding: the program's end is not its own."""
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        job = None
        with self._all_or_none():
            while job != _STOP:
                job, number = self._await_job()
                self._do(job, number)
        MPI.Finalize()
        os._exit(0)

    def _await_job(self) -> list[int]:
        """MPI would spin, and take the processor from a first rank that is busy with the model."""
        message, since = np.zeros(2, np.int64), time.perf_counter()
        request = self._comm.Ibcast(message)
        while not request.Test():
            if (waited := time.perf_counter() - since) > _EAGER_SECONDS:
                time.sleep(min(waited / 10, _LONGEST_NAP))
        return message.tolist()


@contextlib.contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Holds Ctrl-C back until the block ends, when all ranks are in step again."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    pressed: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, frame: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pressed:
            signal.raise_signal(signal.SIGINT)


def _before_finalize(action: Callable[[], None]) -> None:
    """MPI.Finalize begins by deleting the attributes of COMM_SELF. If the program never calls it, we do so at exit."""
    key = MPI.Comm.Create_keyval(delete_fn=lambda *_: action())
    MPI.COMM_SELF.Set_attr(key, None)
    atexit.register(lambda: None if MPI.Is_finalized() else MPI.COMM_SELF.Delete_attr(key))


_assembled: list[Ranks] = []
_assembling = threading.Lock()


def assemble_ranks() -> Ranks:
    """Every rank must come here once. Only the first returns."""
    with _assembling:
        if not _assembled:
            _assembled.append(ranks := Ranks())
            if ranks.rank:
                sys.stdout.flush()
                ranks.serve()
            _before_finalize(ranks.dismiss)
    return _assembled[0]
