"""Run a command where the only network is loopback, and where no process outlives it.

    python tests/integrations/offline.py COMMAND [ARGUMENT ...]

Ray listens on every interface, and both Ray and Chromium try to reach outside hosts. So the
integration tests run in Linux namespaces of their own.
"""

import fcntl
import os
import secrets
import shutil
import signal
import socket
import struct
import subprocess
import sys
import tempfile

UNSHARE = ["unshare", "--map-root-user", "--net", "--pid", "--mount-proc", "--kill-child"]

QUIET = {"RAY_USAGE_STATS_ENABLED": "0", "HF_HUB_OFFLINE": "1"}
# Ray lowers its workers' priority, so tests that run beside them would starve them.
FAIR = {"RAY_worker_niceness": "0"}

SIOCSIFFLAGS, IFF_UP = 0x8914, 1


def is_offline():
    """Whether this process has no interface but loopback, and Ray's reporting is off."""
    interfaces = [name for _, name in socket.if_nameindex()]
    return interfaces == ["lo"] and QUIET.items() <= os.environ.items()


def enter(command):
    """Run this file again, as the first process of new namespaces."""
    if shutil.which("unshare") is None:
        sys.exit("The integration tests need Linux, with unshare from util-linux.")
    # Leaving by an exception makes subprocess.run kill unshare, and so all that is inside.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.lower().endswith("_proxy") and name != "RAY_ADDRESS"
    }
    # Ray finds clusters through this folder, and its sockets there need short paths.
    with tempfile.TemporaryDirectory(prefix="r", dir="/tmp", ignore_cleanup_errors=True) as folder:
        # Without a token, Ray would save one in the user's home.
        private = {"RAY_TMPDIR": folder, "RAY_AUTH_TOKEN": secrets.token_hex(32)}
        environment = kept | QUIET | FAIR | private
        inside = [*UNSHARE, sys.executable, __file__, "--inside", *command]
        return subprocess.run(inside, env=environment).returncode


def supervise(command):
    """Bring loopback up and run the command, reaping orphans as a first process must."""
    with socket.socket() as handle:
        fcntl.ioctl(handle, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
    child = subprocess.Popen(command)
    while True:
        ended, status = os.wait()
        if ended == child.pid:
            return os.waitstatus_to_exitcode(status)


if __name__ == "__main__":
    match sys.argv[1:]:
        case []:
            sys.exit(__doc__)
        case ["--inside", *command]:
            sys.exit(supervise(command))
        case command:
            sys.exit(enter(command))
