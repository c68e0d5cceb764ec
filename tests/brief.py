"""What keeps the tests brief: diagnoses with few trials and queries, and a mark for the cases that cannot be."""

import numpy as np
import pytest

import ddd_ref as ddd


def slow(*case):
    """One case of a parametrized test, which ``make test`` leaves out."""
    return pytest.param(*case, marks=pytest.mark.slow)


def rms(numbers):
    return float(np.sqrt(np.mean(np.square(numbers))))


def outputs_of(points, values, **options):
    return ddd.diagnose(points, values, **{"trials": 2, "query_count": 64, "rng": 0} | options).outputs


def output_of(points, values, **options):
    (output,) = outputs_of(points, values, **options)
    return output


def layout_of(points, **options):
    """The diagnosis of a constant, which leaves the model nothing to fit."""
    return ddd.diagnose(points, np.zeros(len(points)), **{"trials": 1, "query_count": 64, "rng": 0} | options)
