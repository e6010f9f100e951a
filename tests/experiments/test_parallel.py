"""Stopping the workers of this machine early."""

import threading

import pytest
from joblib.externals.loky.process_executor import _ExecutorManagerThread as Manager

from mlplatform.experiments.parallel import Workers


@pytest.fixture
def tracebacks(monkeypatch):
    seen = []
    monkeypatch.setattr(threading, "excepthook", lambda failure: seen.append(failure.exc_type))
    return seen


def test_an_interrupt_before_the_tasks_are_handed_out_prints_no_traceback(monkeypatch, tracebacks):
    hand_out = Manager.add_call_item_to_queue
    # The unlucky order: the tasks still wait when they are cancelled.
    monkeypatch.setattr(
        Manager, "add_call_item_to_queue", lambda self: None if self.pending_work_items else hand_out(self)
    )

    def interrupt(results, description, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        list(Workers(2, progress=interrupt).map(abs, [-1, -2, -3], "Sizes"))
    assert tracebacks == []


def test_the_failure_of_another_thread_is_still_reported(tracebacks):
    def fail(key):
        thread = threading.Thread(target={}.pop, args=[key])
        thread.start()
        thread.join()

    list(Workers(1).map(fail, ["absent"], "Failures"))
    assert tracebacks == [KeyError]
