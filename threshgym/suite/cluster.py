"""Runs on a Ray cluster. Ray schedules them, and makes one again if its worker or node dies."""

import contextlib
import logging
import os
import socket
import sys
from collections.abc import Iterator, Sequence
from typing import Any
from urllib.parse import urlsplit

from threshgym.suite.jobs import ONE_THREAD, Failed, Job, Outcome, Work
from threshgym.support.errors import InputError, shorten

RETRIES = 3
CONNECT_SECONDS = 5


def check_address(address: Any) -> tuple[str, int] | None:
    """The host and port, or None for "auto".

    Other words are refused. Given "local", for one, Ray would start a new cluster.
    """
    if address == "auto":
        return None
    with contextlib.suppress(TypeError, ValueError):
        parts = urlsplit(address if "://" in address else f"ray://{address}")
        if parts.scheme == "ray" and parts.hostname and parts.port:
            return parts.hostname, parts.port
    raise InputError(
        f"{shorten(address)} is not a Ray address. "
        "Give the head node as HOST:PORT or ray://HOST:PORT, or 'auto'."
    )


@contextlib.contextmanager
def run_on_ray(
    work: Work, jobs: Sequence[Job], address: str
) -> Iterator[Iterator[tuple[Job, Outcome]]]:
    """A context that gives each job's outcome as it arrives. Leaving it cancels the rest."""
    with _stdout_to_stderr(), _connected(address) as ray:
        as_task = ray.remote(num_cpus=1, max_retries=RETRIES, runtime_env={"env_vars": ONE_THREAD})
        remote = as_task(work)
        pending = {remote.options(name=job.name).remote(job): job for job in jobs}
        try:
            yield _outcomes(ray, pending)
        finally:
            for reference in pending:
                ray.cancel(reference, force=True)


def _outcomes(ray: Any, pending: dict[Any, Job]) -> Iterator[tuple[Job, Outcome]]:
    while pending:
        ready, _ = ray.wait(list(pending), timeout=1)
        for reference in ready:
            try:
                outcome = ray.get(reference)
            except ray.exceptions.RayError as error:
                last_line = str(error).strip().splitlines()[-1]
                outcome = Failed(f"Ray gave up: {last_line}")
            yield pending.pop(reference), outcome


@contextlib.contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Keep stdout for the caller's results. Ray logs to it, from both Python and C++."""
    sys.stdout.flush()
    stdout = os.dup(1)
    try:
        os.dup2(2, 1)
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(stdout, 1)
        os.close(stdout)


@contextlib.contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        import ray
    except ImportError:
        raise InputError(
            "Running on a cluster needs Ray. Install threshgym's ray extra: "
            "pip install '.[ray]' in a clone."
        ) from None
    if ray.is_initialized():
        yield ray
        return
    _check_reachable(address)
    try:
        _join(ray, address)
    except (ConnectionError, ImportError, RuntimeError, ValueError) as error:
        raise InputError(f"Cannot join the Ray cluster at {address!r}: {error}") from error
    try:
        yield ray
    finally:
        ray.shutdown()


def _join(ray: Any, address: str) -> None:
    """Connect, and try again if the server that the head starts for a ray:// client dies.

    The fault is Ray's: https://github.com/ray-project/ray/issues/63202. The head forks that server
    from a busy gRPC process, and gRPC's fork handlers can crash the child before it runs.
    """
    for retries_left in range(RETRIES, -1, -1):
        try:
            ray.init(address, log_to_driver=False, logging_level=logging.ERROR)
            return
        except ConnectionAbortedError as error:
            ray.shutdown()
            if not retries_left:
                raise ConnectionError(
                    f"{error}\nIf Ray's client server dies with an empty log, start the head node "
                    "with GRPC_ENABLE_FORK_SUPPORT=0."
                ) from error


def _check_reachable(address: str) -> None:
    """Fail within seconds if nothing listens there. Ray itself would try for many minutes."""
    try:
        if place := check_address(address):
            socket.create_connection(place, CONNECT_SECONDS).close()
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"No Ray cluster answers at {address!r} ({reason}). "
            "Start one with `ray start --head`, or check the address."
        ) from error
