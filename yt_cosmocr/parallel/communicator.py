"""The processes that work on a run: one, or those of yt's MPI communicator."""

import contextlib
import os
import pickle
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numba
from yt.utilities.parallel_tools.parallel_analysis_interface import communication_system

from yt_cosmocr.errors import CosmocrError, StoreError
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.parallel import machine
from yt_cosmocr.parallel.decomposition import Decomposition
from yt_cosmocr.parallel.subdomain import MpiSubdomain, Subdomain
from yt_cosmocr.store.folder import Folder

Value = TypeVar("Value")

# In s. An abort can end mpiexec before it has passed on a process's last words, so those get a
# head start.
_TIME_TO_FORWARD = 1.0


class Communicator:
    """A single process, which has no messages to send."""

    rank = 0
    size = 1
    on_machine = 1  # the run's processes on this one's machine, itself included

    def gather(self, value: Value) -> list[Value]:
        """Return every process's value, to every process."""
        return [value]

    def together(self, work: Callable[[], Value]) -> Value:
        """Do work that sends no messages. An error on one process is raised on all."""
        return work()

    def on_root(self, work: Callable[[], Value]) -> Value:
        """Do work on the first process, and give all its result or its error."""
        return work()

    def subdomain(self, mesh: Mesh, decomposition: Decomposition) -> Subdomain:
        """Return which of a mesh's cells are this process's own, and which are its halo."""
        return Subdomain(len(mesh))

    def temporary_folder(self) -> Folder:
        """Return a new folder that all processes see."""
        return Folder.temporary()

    @contextlib.contextmanager
    def working(self) -> Iterator[None]:
        """Return the context in which a run is made."""
        with machine.explaining_lack_of_memory():
            yield


class MpiCommunicator(Communicator):
    """The processes of an mpi4py communicator. All must make each call, in the same order."""

    def __init__(self, comm: Any) -> None:
        from mpi4py import MPI

        self.comm = comm
        self.rank = comm.rank
        self.size = comm.size
        self._alone = MPI.COMM_SELF.Dup
        host = MPI.Get_processor_name()
        own_cores = machine.usable_cores()
        neighbours = [cores for name, cores in comm.allgather((host, own_cores)) if name == host]
        self.on_machine = len(neighbours)
        self._threads = machine.fair_threads(own_cores, neighbours, machine.core_quota())
        self._shared_error: BaseException | None = None

    def gather(self, value: Value) -> list[Value]:
        return self.comm.allgather(value)

    def together(self, work: Callable[[], Value]) -> Value:
        failure: Exception | None = None
        try:
            value = work()
        except Exception as error:
            failure = sent = error
            try:
                pickle.loads(pickle.dumps(error))
            except Exception:
                sent = RuntimeError(f"{type(error).__name__} on process {self.rank}: {error}")
        if errors := [error for error in self.gather(failure and sent) if error]:
            self._shared_error = failure or errors[0]
            raise self._shared_error
        return value

    def on_root(self, work: Callable[[], Value]) -> Value:
        return self.comm.bcast(self.together(lambda: work() if self.rank == 0 else None))

    def subdomain(self, mesh: Mesh, decomposition: Decomposition) -> Subdomain:
        return MpiSubdomain(mesh, decomposition, self.comm)

    def temporary_folder(self) -> Folder:
        own = Folder.temporary() if self.rank == 0 else None
        path = self.comm.bcast(own and own.path)

        def join() -> Folder:
            if not path.is_dir():
                raise StoreError("Not all MPI processes see the temporary folder. Pass output=.")
            return own or Folder.temporary(path)

        return self.together(join)

    @contextlib.contextmanager
    def working(self) -> Iterator[None]:
        """Have yt read on each process alone, and end all processes if one fails by itself."""
        threads = numba.get_num_threads()
        if "NUMBA_NUM_THREADS" not in os.environ:
            numba.set_num_threads(min(threads, self._threads))
        communication_system.push(self._alone())
        try:
            with machine.explaining_lack_of_memory():
                yield
            self.comm.Barrier()
        except BaseException as error:
            original = error.__cause__ if isinstance(error, machine.OutOfMemoryError) else error
            if original is not self._shared_error:
                if not isinstance(error, CosmocrError):
                    traceback.print_exc()
                print(f"yt_cosmocr, process {self.rank}: {error}", file=sys.stderr, flush=True)
                time.sleep(_TIME_TO_FORWARD)
                self.comm.Abort(1)
            raise
        finally:
            communication_system.pop()
            numba.set_num_threads(threads)


def assemble() -> Communicator:
    """Return the processes among which yt is working in parallel, or this one alone."""
    comm = communication_system.communicators[-1].comm
    return MpiCommunicator(comm) if comm is not None and comm.size > 1 else Communicator()
