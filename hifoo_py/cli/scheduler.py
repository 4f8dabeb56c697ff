"""`--scheduler ADDRESS`: run a command's designs on a Dask cluster."""

import argparse
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from hifoo_py.errors import HifooError

_TIMEOUT = 10
"""Seconds to reach the scheduler."""
_ADDRESS = re.compile(r"([a-z]+://)?([\w.-]+|\[[0-9a-f:.]+(%\w+)?\]):(?P<port>[0-9]{1,5})", re.I)


def add_scheduler_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="spread the work over the Dask cluster whose scheduler is at tcp://HOST:PORT",
    )


@contextmanager
def scheduling(args: argparse.Namespace) -> Iterator[None]:
    """Make the cluster joblib's backend, if the command names one."""
    if args.scheduler is None:
        yield
        return
    client = _connect(args.scheduler)
    import joblib

    try:
        with joblib.parallel_config(backend="dask", client=client):
            yield
    finally:
        with suppress(OSError):  # A scheduler that has gone must not cost the result.
            client.close(timeout=2)


def _connect(address: str) -> Any:
    match = _ADDRESS.fullmatch(address)
    if match is None or not 0 < int(match["port"]) < 2**16:
        raise HifooError(f"--scheduler {address!r}: an address such as tcp://HOST:8786 is needed.")
    try:
        import dask
        from dask.utils import parse_timedelta
        from distributed import Client
    except ImportError:
        raise HifooError("--scheduler needs Dask: pip install 'hifoo-py[cluster]'.") from None
    # Dask logs a traceback for each connection that it loses. We say in one line what matters.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    timeout = min(_TIMEOUT, parse_timedelta(dask.config.get("distributed.comm.timeouts.connect")))
    try:
        return Client(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise HifooError(
            f"--scheduler {address}: cannot reach a Dask scheduler there ({error})."
        ) from None
