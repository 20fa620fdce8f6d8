"""Run jobs on this machine's cores or on a Dask cluster. Outcomes come as they finish."""

import contextlib
import importlib.metadata
import multiprocessing
import os
import signal
import sys
import types
from collections.abc import Callable, Generator, Iterator, Mapping
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, cast

from hwgen import progress
from hwgen.errors import CheckError, InputError, ToolError, install_advice
from hwgen.study.sweep.job import Job, Outcome, code_digest, evaluate, evaluate_elsewhere

Outcomes = Generator[tuple[str, Outcome], None, None]

_DIED = Outcome(error="the worker died, perhaps for lack of memory. Try fewer --jobs.", final=False)
_CONNECT_SECONDS = 10


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _serve(pipe: Connection, work: Callable[[Job], Outcome]) -> None:
    # Ctrl-C reaches the whole process group, and the parent answers it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with contextlib.suppress(EOFError, OSError):
        while True:
            pipe.send(work(pipe.recv()))


@contextlib.contextmanager
def _main_module_hidden(work: Callable[[Job], Outcome]) -> Iterator[None]:
    """A new process runs the user's script again, and so its sweep, unless it cannot see it."""
    main = sys.modules["__main__"]
    if work.__module__ != "__main__":
        sys.modules["__main__"] = types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def run_locally(
    jobs: Mapping[str, Job], count: int, work: Callable[[Job], Outcome] = evaluate
) -> Outcomes:
    """A worker that dies loses only its own point, where a standard pool would lose them all."""
    context, queue = multiprocessing.get_context("spawn"), list(jobs)[::-1]
    workers: dict[Any, BaseProcess] = {}
    busy: dict[Any, str] = {}
    try:
        while queue or busy:
            while queue and len(busy) < count:
                pipe = next((idle for idle in workers if idle not in busy), None)
                if pipe is None:
                    pipe, far_end = context.Pipe()
                    process = context.Process(target=_serve, args=(far_end, work), daemon=True)
                    with _main_module_hidden(work):
                        process.start()
                    workers[pipe] = process
                    far_end.close()
                busy[pipe] = queue.pop()
                with contextlib.suppress(OSError):
                    pipe.send(jobs[busy[pipe]])
            for ready in cast(list[Connection], wait(list(busy))):
                try:
                    outcome = ready.recv()
                except (EOFError, OSError):
                    workers.pop(ready).join()
                    outcome = _DIED
                yield busy.pop(ready), outcome
    finally:
        for worker in workers.values():
            worker.kill()
            worker.join()


def _version_check() -> Callable[[str], None]:
    """A function that raises `RuntimeError` in a process whose hwgen is not this one.

    It is nested so that Dask sends its code, and not its name. It then runs beside any hwgen or
    none, and so must use nothing of this module.
    """
    wanted = importlib.metadata.version("hwgen"), code_digest()

    def check(who: str) -> None:
        import importlib.metadata

        number = digest = None
        with contextlib.suppress(ImportError, AttributeError):
            number = importlib.metadata.version("hwgen")
            digest = importlib.import_module("hwgen.study.sweep.job").code_digest()
        if (number, digest) != wanted:
            found = f"hwgen {number}" + " with other sources" * (number == wanted[0])
            raise RuntimeError(
                f"{who} has {found if number else 'no hwgen'}, and this is hwgen {wanted[0]}."
            )

    return check


def _refusal(address: str, cause: BaseException) -> InputError:
    return InputError(
        f"--scheduler {address}: {cause}\n"
        "Install this very version on the scheduler and on every worker, and start them again."
    )


def run_on_cluster(jobs: Mapping[str, Job], address: str) -> Outcomes:
    """Each file goes to the cluster once, so it needs only this version of hwgen."""
    try:
        import distributed
    except ImportError:
        raise ToolError(f"--scheduler needs Dask.\n{install_advice('cluster')}") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"--scheduler {address} does not answer: {error}\n"
            "Give the address that `dask scheduler` prints, or drop it to use this machine."
        ) from None
    check = _version_check()

    def checked(
        job: Job, paths: list[Path], contents: list[bytes | None]
    ) -> Outcome | RuntimeError:
        """A worker can join at any time, so each point checks its own."""
        try:
            check(f"the worker {distributed.get_worker().address}")
        except RuntimeError as error:
            return error
        return evaluate_elsewhere(job, dict(zip(paths, contents, strict=True)))

    with client:
        try:
            client.run_on_scheduler(check, "the scheduler")
            client.run(check, "a worker")
        except RuntimeError as error:
            raise _refusal(address, error) from None
        if not client.nthreads():
            progress.say(f"Waiting for a worker to join {address}.")
        needed = {key: job.files() for key, job in jobs.items()}
        files = {
            path: client.submit(bytes, path.read_bytes(), pure=False) if path.is_file() else None
            for path in {path for paths in needed.values() for path in paths}
        }
        futures = {
            client.submit(checked, jobs[key], paths, [files[p] for p in paths], pure=False): key
            for key, paths in needed.items()
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            if future.status == "cancelled":
                raise CheckError(f"lost the scheduler at {address}. Run the sweep again to resume.")
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Outcome(error=f"{type(error).__name__}: {error}", final=False)
            if isinstance(outcome, RuntimeError):
                raise _refusal(address, outcome)
            yield futures[future], outcome
