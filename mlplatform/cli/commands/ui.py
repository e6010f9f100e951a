import os
import socket
import sys
from typing import Annotated

import typer

from mlplatform.cli.console import say
from mlplatform.errors import InputError


def ui(port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 5000) -> None:
    """Browse the tracked runs in MLflow's own interface."""
    from mlplatform.store.mlflow_store import connected, tracking_uri

    uri = tracking_uri()
    if uri.startswith(("http://", "https://")):
        say("MLFLOW_TRACKING_URI names a server, which has this interface already. Open that address.")
        return
    with socket.socket() as probe:
        if probe.connect_ex(("127.0.0.1", port)) == 0:
            raise InputError(f"Port {port} is in use. Choose another, for example --port {port % 65535 + 1}.")
    with connected() as mlflow:
        mlflow.MlflowClient().search_experiments(max_results=1)  # creates a new store under our lock
    say(f"Starting MLflow at http://127.0.0.1:{port}. Stop it with Ctrl-C.")
    # Its background jobs serve language-model features alone, and cost several processes.
    environment = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"} | dict(os.environ)
    options = ["--backend-store-uri", uri, "--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    os.execve(
        sys.executable,
        [sys.executable, "-m", "mlflow", "server", "--no-serve-artifacts", *options],
        environment,
    )
