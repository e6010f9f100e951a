"""Cutting recordings into labelled segments."""

from mlplatform.tasks.arrhythmia import Arrhythmia
from mlplatform.tasks.deep_sleep import DeepSleep
from mlplatform.tasks.labelling import labelled_segments
from mlplatform.tasks.task import Task
from mlplatform.tasks.windows import Windows

__all__ = ["Arrhythmia", "DeepSleep", "Windows", "labelled_segments"]

TASKS: dict[str, type[Task]] = {task.name: task for task in (Arrhythmia, DeepSleep, Windows)}
