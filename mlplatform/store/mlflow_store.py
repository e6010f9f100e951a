"""Reaching MLflow: SQLite under ``mlruns/``, or ``MLFLOW_TRACKING_URI``. Importing it takes seconds."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

from filelock import FileLock

from mlplatform.errors import InputError

# Nothing is sent anywhere, and a server that is down is reported in seconds instead of minutes.
QUIET_ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
}


def runs_folder() -> Path:
    return Path(os.environ.get("MLPLATFORM_RUNS") or "mlruns").resolve()


def is_own_store() -> bool:
    return not os.environ.get("MLFLOW_TRACKING_URI")


def tracking_uri() -> str:
    if not is_own_store():
        return os.environ["MLFLOW_TRACKING_URI"]
    return f"sqlite:///{quote((runs_folder() / 'mlflow.db').as_posix(), safe='/: ')}"


@contextmanager
def connected() -> Iterator[Any]:
    """The ``mlflow`` module, set to the store. Its failures become ``InputError``.

    Our own store is locked meanwhile, since two processes that create or write it at once can break it.
    """
    for key, value in QUIET_ENVIRONMENT.items():
        os.environ.setdefault(key, value)
    import mlflow
    from sqlalchemy.exc import SQLAlchemyError

    logging.getLogger("alembic").setLevel(logging.WARNING)
    uri = tracking_uri()
    try:
        with _lock(), _tracking_at(mlflow, uri):
            yield mlflow
    except (mlflow.MlflowException, SQLAlchemyError) as error:
        fix = f"Check {runs_folder()}" if is_own_store() else "Check MLFLOW_TRACKING_URI, or unset it"
        reason = str(getattr(error, "message", error)).splitlines()[0][:300].rstrip(".")
        message = f"MLflow at {uri} answered: {reason}. {fix}."
        raise InputError(re.sub(r"(?<=://)[^/@\s]+@", "", message)) from error


@contextmanager
def _lock() -> Iterator[None]:
    if not is_own_store():
        yield
        return
    runs_folder().mkdir(parents=True, exist_ok=True)
    with FileLock(runs_folder() / ".lock", is_singleton=True):
        yield


@contextmanager
def _tracking_at(mlflow: Any, uri: str) -> Iterator[None]:
    # set_tracking_uri also writes the environment variable, which would then pass for the user's choice.
    chosen = os.environ.get("MLFLOW_TRACKING_URI")
    mlflow.set_tracking_uri(uri)
    if not chosen:
        os.environ.pop("MLFLOW_TRACKING_URI", None)
    try:
        yield
    finally:
        mlflow.set_tracking_uri(chosen or None)
