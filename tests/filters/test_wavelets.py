"""Scaling functions and moments against PyWavelets."""

import numpy as np
import pytest
import pywt

from hwgen.filters.wavelets import cascade, vanishing_moments


@pytest.mark.parametrize("name", ["db2", "sym6", "bior1.3"])
def test_the_cascade_gives_the_functions_of_pywavelets(name):
    wavelet = pywt.Wavelet(name)
    time, functions = cascade(np.array(wavelet.filter_bank[2:]), points=1000)
    *_, scaling, mother, _ = wavelet.wavefun(level=round(-np.log2(time[1])))
    # PyWavelets puts one zero first.
    assert functions == pytest.approx(np.array([scaling, mother])[:, 1 : len(time) + 1], abs=1e-9)


def test_the_functions_of_three_bands_are_orthonormal():
    filters = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
    time, functions = cascade(filters)
    assert functions @ functions.T * time[1] == pytest.approx(np.eye(3), abs=1e-12)


def test_the_moments_of_every_orthogonal_family():
    for name in (name for family in ("db", "sym", "coif") for name in pywt.wavelist(family)):
        wavelet = pywt.Wavelet(name)
        found = vanishing_moments(np.array(wavelet.filter_bank[:2]))
        assert found == wavelet.vanishing_moments_psi, name


@pytest.mark.parametrize(
    ("name", "digits", "moments"), [("db4", 5, 4), ("db4", 2, 1), ("dmey", 17, 0)]
)
def test_the_moments_of_a_rounded_table(name, digits, moments):
    filters = np.array(pywt.Wavelet(name).filter_bank[:2]).round(digits)
    assert vanishing_moments(filters) == moments
