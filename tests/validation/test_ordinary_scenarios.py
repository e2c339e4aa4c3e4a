"""A slice of the study in benchmarks/ordinary.py."""

from dataclasses import replace

import ordinary
import pytest

import pollsim


@pytest.mark.parametrize("number", range(20))
def test_no_foreign_exception_and_no_wrong_number(number):
    assert ordinary.trial(1, number)["faults"] == []


def scaled(result, method, factor):
    rows = [r._replace(value=r.value * factor) if r.source == method else r for r in result.rows]
    return replace(result, rows=tuple(rows))


def test_the_study_notices_a_wrong_exact_value():
    result = pollsim.compare("continuous", "exact", jobs=1)
    assert ordinary.wrong_numbers(result)[0] == []
    assert ordinary.wrong_numbers(scaled(result, "exact", 1.1))[0]


def test_the_study_notices_approximations_that_exceed_their_worst_errors_too_often():
    result = pollsim.compare("limited-1", "tran-gia", jobs=1)
    sound, wrong = (
        ordinary.wrong_numbers(each)[2]["tran-gia"]
        for each in (result, scaled(result, "tran-gia", 3))
    )
    assert not ordinary.exceeds_too_often([sound] * 49 + [wrong])
    assert ordinary.exceeds_too_often([sound] * 42 + [wrong] * 8)
