"""A child process that cannot outlive this one, even if this one is killed outright."""

import subprocess
from collections.abc import Mapping, Sequence

# The watchdog leads the child's process group and waits for its input to close, which the system
# does however we end. SIGTERM comes first, so that an MPI launcher can take its ranks with it.
_WATCHDOG = "trap '' TERM HUP; echo; read _; kill -TERM 0; sleep 3; kill -KILL 0"


def run_tethered(
    command: Sequence[str], environment: Mapping[str, str]
) -> subprocess.CompletedProcess[str]:
    """Run `command` to its end, and capture what it prints."""
    pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
    with subprocess.Popen(
        ["/bin/sh", "-c", _WATCHDOG], stdin=pipe, stdout=pipe, stderr=nowhere, process_group=0
    ) as watchdog:
        assert watchdog.stdout
        watchdog.stdout.readline()  # its trap is set
        finished = subprocess.run(
            command,
            env=environment,
            stdin=nowhere,
            capture_output=True,
            errors="replace",
            process_group=watchdog.pid,
        )
        watchdog.kill()
    return finished
