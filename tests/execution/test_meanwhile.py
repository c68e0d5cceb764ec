"""The model is fitted while the first trials run."""

import threading

import numpy as np
import pytest

import ddd_ref as ddd
from ddd_ref._path import tables

POINTS = np.random.default_rng(0).random((300, 2))


def diagnosis(**options):
    return ddd.diagnose(POINTS, np.sin(4 * POINTS).prod(axis=1), trials=4, rng=0, **options)


def test_the_model_starts_before_the_trials_end_and_changes_nothing(monkeypatch):
    alone, started, model_table, seen = diagnosis(threads=1), threading.Event(), tables.model_table, []
    monkeypatch.setattr(tables, "model_table", lambda *given: started.set() or model_table(*given))
    assert diagnosis(threads=2, progress=lambda done, total: seen.append(started.wait(5))) == alone
    assert seen[0]


def test_an_interrupted_trial_stops_the_model(monkeypatch):
    stopped = threading.Event()

    def interrupt(done, total):
        raise KeyboardInterrupt

    monkeypatch.setattr(tables, "model_table", lambda table, run: run.cancelled.wait(10) and stopped.set())
    with pytest.raises(KeyboardInterrupt):
        diagnosis(threads=2, progress=interrupt)
    assert stopped.wait(5)
