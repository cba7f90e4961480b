"""Runs a batch's tasks on a Dask cluster, whose workers must see the same paths."""

import json
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from emgbench.errors import InputError, needs_extra
from emgbench.study.fingerprint import code_digest
from emgbench.study.runners import CRASHED, ONE_THREAD, Poll, Submit
from emgbench.study.task import WORKER_MODULE, Outcome, Task
from emgbench.version import __version__

# By choice: time enough for a slow network, and soon enough to tell of a wrong address.
_CONNECT_TIMEOUT_S = 10
# A scheduler that is busy may take far longer to answer than to connect.
_ANSWER_TIMEOUT_S = 60
# Each check is a call to the scheduler, so it is not made for every task that is polled.
_CHECK_EVERY_S = 0.5
_GOES_ON = "Finished files are kept, and running the batch again goes on from them."


@contextmanager
def dask_cluster(
    address: str, wait_s: float | None, notify: Callable[[str], None]
) -> Iterator[Submit]:
    """The scheduler gives a lost worker's files to another.

    A cluster that has no worker is reported to `notify`, and given up after `wait_s`, if set.
    """
    with needs_extra("dask", "A cluster"):
        from distributed import Client
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answers at {address}.") from None
    # The client would log a lost scheduler with pages of traceback.
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        yield _Cluster(client, address, wait_s, notify).submit
    finally:
        with suppress(OSError):
            client.close()
        log.disabled = was_disabled


class _Cluster:
    def __init__(
        self, client: Any, address: str, wait_s: float | None, notify: Callable[[str], None]
    ) -> None:
        self._client, self._address, self._wait_s, self._notify = client, address, wait_s, notify
        self._next_check = 0.0
        self._empty_since: float | None = None

    def submit(self, task: Task) -> Poll:
        self._check()
        arguments = (WORKER_MODULE, task.as_json(), __version__, ONE_THREAD)
        if self._client.status != "running":
            raise self._lost()
        future = self._client.submit(_portable_runner(), *arguments, pure=False)

        def poll() -> Outcome | None:
            self._check()
            return self._outcome(future) if future.done() else None

        return poll

    def _outcome(self, future: Any) -> Outcome:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            host, version, answer, last_words = future.result()
        except KilledWorker:
            return Outcome(failure="Every Dask worker that was given this file died.")
        except (CancelledError, OSError):
            raise self._lost() from None
        except Exception as error:
            raise InputError(
                f"The Dask cluster could not run the batch ({type(error).__name__}: {error}). "
                "Give it the same versions of Python and Dask as this computer."
            ) from None
        if version != __version__:
            has = f"has emgbench {version}" if version else "has no emgbench"
            raise InputError(
                f"A Dask worker on {host} {has}; install emgbench {__version__} on every worker."
            )
        if not answer:
            return Outcome(
                failure=f"Its process on {host} ended: {last_words}" if last_words else CRASHED
            )
        outcome = Outcome(**json.loads(answer))
        if outcome.record.get("code", code_digest()) == code_digest():
            return outcome
        note = f"The emgbench on {host} has this computer's version number, but other code."
        return replace(outcome, warnings=[*outcome.warnings, note])

    def _check(self) -> None:
        """Raises if the scheduler is lost, or has been without a worker for too long."""
        if (now := time.monotonic()) < self._next_check:
            return
        self._next_check = now + _CHECK_EVERY_S
        try:
            if self._client.status != "running":
                raise self._lost()
            has_workers = bool(self._client.nthreads(callback_timeout=_ANSWER_TIMEOUT_S))
        # The client drops its `scheduler` when it closes.
        except (OSError, RuntimeError, AttributeError):
            raise self._lost() from None
        if has_workers:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = now
            self._notify(f"The Dask scheduler at {self._address} has no worker; waiting for one.")
        elif self._wait_s is not None and now - self._empty_since > self._wait_s:
            raise InputError(
                f"The Dask scheduler at {self._address} has had no worker for {self._wait_s:g} s. "
                f"Start one, or wait longer with --wait. {_GOES_ON}"
            )

    def _lost(self) -> InputError:
        return InputError(f"The Dask scheduler at {self._address} was lost. {_GOES_ON}")


def _portable_runner() -> Callable[..., tuple[str, str | None, str, str]]:
    """Dask sends a nested function whole, so it also runs where emgbench is missing."""

    def run(
        module: str, task: str, wanted: str, settings: dict[str, str]
    ) -> tuple[str, str | None, str, str]:
        """A new process, as a Dask worker would keep old code and earlier batches' plug-ins."""
        import os
        import socket
        import subprocess
        import sys

        host = socket.gethostname()
        environment = os.environ | settings | {"PYTHONPATH": os.pathsep.join(sys.path)}

        def python(*arguments: str) -> subprocess.CompletedProcess[str]:
            command = [sys.executable, "-P", *arguments]
            return subprocess.run(
                command, input=task, capture_output=True, errors="replace", env=environment
            )

        version = python("-c", "import emgbench; print(emgbench.__version__)").stdout.strip()
        if version != wanted:
            return host, version or None, "", ""
        done = python("-m", module)
        return host, version, done.stdout, done.stderr.strip().rpartition("\n")[2]

    return run
