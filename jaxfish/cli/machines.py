"""One command on several machines, through `jax.distributed`. Nothing is detected or guessed."""

import os
import sys
from typing import NoReturn

from jaxfish.cli.terminal import checked_output, say
from jaxfish.errors import InputError

LOST_PROCESS = 1
_joined: list[int] = []


def join(
    coordinator: str | None, processes: int | None, process_id: int | None, bind: str | None
) -> None:
    """Join the other processes, if the flags name any."""
    if (coordinator, processes, process_id, bind) == (None,) * 4:
        return
    if coordinator is None or processes is None or process_id is None:
        raise InputError(
            "Several machines need --coordinator, --processes and --process-id together."
        )
    if not 0 <= process_id < processes:
        raise InputError(
            f"--process-id is {process_id}. Give 0 to {processes - 1}, below --processes."
        )
    for address in (coordinator, bind or coordinator):
        if not (address.rpartition(":")[0] and address.rpartition(":")[2].isdigit()):
            raise InputError(f"{address!r} is no address. Write HOST:PORT.")
    import jax

    # The collectives library greets on standard output, where only the result belongs.
    sys.stdout.flush()
    sys.stdout = checked_output(os.dup(1))
    os.dup2(2, 1)
    jax.distributed.initialize(
        coordinator,
        processes,
        process_id,
        coordinator_bind_address=bind or coordinator,
        cluster_detection_method="deactivate",
        heartbeat_timeout_seconds=30,
    )
    _joined.append(process_id)


def is_distributed() -> bool:
    """Whether other processes take part."""
    return bool(_joined)


def is_leader() -> bool:
    """Whether this is the one process that prints and writes."""
    return _joined in ([], [0])


def abandon(error: BaseException) -> NoReturn:
    """End at once. An orderly exit would wait for the process that is gone."""
    say(f"Error: the run failed on one of its processes, and has no result ({str(error)[:200]}).")
    os._exit(LOST_PROCESS)
