"""How long work tells of its progress without printing."""

from collections.abc import Iterable
from typing import Protocol, TypeVar

Item = TypeVar("Item")


class Progress(Protocol):
    def __call__(self, items: Iterable[Item], description: str, total: int) -> Iterable[Item]:
        """Yield ``items``, showing how many of ``total`` are done."""


def silent(items: Iterable[Item], description: str, total: int) -> Iterable[Item]:
    return items
