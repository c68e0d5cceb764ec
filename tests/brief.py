"""Diagnoses with few trials and queries, for tests that do not look at the rate."""

import numpy as np

import ddd_ref as ddd


def outputs_of(points, values, **options):
    return ddd.diagnose(points, values, **{"trials": 2, "query_count": 64, "rng": 0} | options).outputs


def output_of(points, values, **options):
    (output,) = outputs_of(points, values, **options)
    return output


def layout_of(points, **options):
    """The diagnosis of a constant, which leaves the model nothing to fit."""
    return ddd.diagnose(points, np.zeros(len(points)), **{"trials": 1, "query_count": 64, "rng": 0} | options)
