"""Runs on a Ray cluster. Ray schedules them, and makes one again if its worker or node dies."""

import contextlib
import logging
import socket
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any
from urllib.parse import urlsplit

from threshgym.suite.jobs import ONE_THREAD, Failed, Job, Outcome
from threshgym.support.errors import InputError, shorten

RETRIES = 3
CONNECT_SECONDS = 5

_ADDRESSES = "Give the head node as HOST:PORT or ray://HOST:PORT, or 'auto'."


def run_on_ray(
    work: Callable[[Job], Outcome], jobs: Sequence[Job], address: str
) -> Generator[tuple[Job, Outcome]]:
    """Yield each job's outcome as it arrives. Closing the generator cancels the rest."""
    with _connected(address) as ray:
        remote = ray.remote(num_cpus=1, max_retries=RETRIES, runtime_env={"env_vars": ONE_THREAD})(
            work
        )
        pending = {remote.options(name=job.name).remote(job): job for job in jobs}
        try:
            while pending:
                for reference in ray.wait(list(pending), timeout=1)[0]:
                    try:
                        outcome = ray.get(reference)
                    except ray.exceptions.RayError as error:
                        outcome = Failed(f"Ray gave up: {str(error).strip().splitlines()[-1]}")
                    yield pending.pop(reference), outcome
        finally:
            for reference in pending:
                ray.cancel(reference, force=True)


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
    if address != "auto":
        _knock(address)
    try:
        ray.init(address, log_to_driver=False, logging_level=logging.ERROR)
    except (ConnectionError, ImportError, RuntimeError, ValueError) as error:
        raise InputError(f"Cannot join the Ray cluster at {address!r}: {error}") from error
    try:
        yield ray
    finally:
        ray.shutdown()


def _knock(address: str) -> None:
    """Ray itself tries a dead address for many minutes, and takes some words as 'start one'."""
    try:
        parts = urlsplit(address if "://" in address else f"ray://{address}")
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not host or not port or parts.scheme != "ray":
        raise InputError(f"{shorten(address)} is not a Ray address. {_ADDRESSES}")
    try:
        socket.create_connection((host, port), CONNECT_SECONDS).close()
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"No Ray cluster answers at {address!r} ({getattr(error, 'strerror', None) or error}). "
            "Start one with `ray start --head`, or check the address."
        ) from error
