"""``icr ui``: MLflow's own UI, on this machine's loopback address only."""

import os
import signal
import socket
import subprocess
import sys

from icr.cli.display import say
from icr.core.errors import InputError
from icr.runs.store import is_server, shown, sqlite_file, telemetry_off, tracking_uri

_HOST = "127.0.0.1"


def ui_command(port: int) -> int:
    """Serve until stopped, and return the exit status."""
    uri = tracking_uri()
    if is_server(uri):
        say(f"The runs are on a tracking server, which has its own UI. Open {shown(uri)}")
        return 0
    if (file := sqlite_file(uri)) and not file.exists():
        raise InputError(f"There are no runs in {file}. Use `icr run` in this folder first.")
    with socket.socket() as listener:
        if os.name == "posix":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            listener.bind((_HOST, port))
        except OSError as error:
            raise InputError(f"Port {port} cannot be used: {error.strerror}. Choose another with --port.") from None
    telemetry_off()
    # MLflow's background jobs serve features that icr does not use, and cost several processes.
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    # The address goes by the environment, where other users cannot read a password in it.
    environment = os.environ | {"MLFLOW_BACKEND_STORE_URI": uri}
    say(f"Open http://{_HOST}:{port} in a few seconds. Ctrl-C stops the server.")
    command = [sys.executable, "-m", "mlflow", "server", "--host", _HOST, "--port", str(port), "--workers", "1"]
    with subprocess.Popen(command, env=environment) as server:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            return 1 if server.wait() else 0
        except KeyboardInterrupt:
            server.terminate()
            server.wait()
            return 0
