"""Nearly exact round trips of two points, whose errors are far from Gaussian."""

import numpy as np

import hwgen


def built_and_measured(goal_db):
    design = hwgen.build({"bank": {"kind": "dct", "bands": 2}, "goals": {"round_trip_db": goal_db}})
    first, second = design.cores.values()
    sent = np.random.default_rng(7).integers(-(2**15), 2**15, 1 << 20)
    error = second.model(first.model(sent)).ravel() - sent
    return design.figures["round_trip_snr_db"], 10 * np.log10((sent @ sent) / (error @ error))


def test_a_goal_holds_where_the_prediction_is_too_high():
    assert 90 <= built_and_measured(90)[1] <= 93


def test_errors_that_are_predicted_and_never_come_are_not_stated():
    stated, measured = built_and_measured(104)
    assert 120 < stated <= measured  # The prediction is 104 dB.
