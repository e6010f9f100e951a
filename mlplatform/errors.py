"""What the user is told when something is wrong."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class InputError(ValueError):
    """A mistake that the user can mend. The message says what is wrong, where, and the fix."""


class DataWarning(UserWarning):
    """The work went on, but the user should know how."""


def warn(message: str) -> None:
    """Issue a :class:`DataWarning`. The command line prints each once, without a source line."""
    warnings.warn(message, DataWarning, stacklevel=3)


@contextmanager
def collected_warnings(*, repeat: bool) -> Iterator[list[str]]:
    """The messages of the block's :class:`DataWarning`, each once; with ``repeat`` they are shown too."""
    messages: list[str] = []
    show = warnings.showwarning

    def collect(message: Warning | str, category: type[Warning], *origin: Any, **more: Any) -> None:
        ours = issubclass(category, DataWarning)
        if not ours or (repeat and str(message) not in messages):
            show(message, category, *origin, **more)
        if ours and str(message) not in messages:
            messages.append(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = collect
        yield messages


def unknown(kind: str, value: object, options: Iterable[str], *, where: str = "") -> InputError:
    """The error for a name that is not among ``options``, with the nearest one that is."""
    names = list(options)
    by_lower_case = {name.lower(): name for name in names}
    nearest = difflib.get_close_matches(str(value).lower(), by_lower_case, n=1, cutoff=0.5)
    place = f"{where}: " if where else ""
    hint = f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")
    choice = f" Choose from: {listed}." if names else " There is none to choose from."
    return InputError(f"{place}unknown {kind} {value!r}.{hint}{choice}")
