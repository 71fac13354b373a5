"""The random process behind all synthetic weather: a standard normal score for each series and step."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

Array = NDArray[np.floating]
DAYS = 365


@dataclass(frozen=True)
class Band:
    """Weather on one time scale, such as gusts or fronts."""

    memories: tuple[float, ...]  # in hours: white noise passes through a first-order lag for each
    loading: Array  # [series, source of noise]; times its transpose, the band's covariance


def scores(bands: Sequence[Band], *, seed: int, steps_a_day: int, exact: bool = False) -> Iterator[Array]:
    """Yield independent years of scores indefinitely, each `[series, step]` and the sum of the bands.

    A year is circular, so 31 December runs into 1 January, as a cyclic storage level assumes. With `exact`,
    each source has exactly the mean 0 and the variance 1 within the year, so no year is a good or a bad one.
    """
    stream, steps = np.random.PCG64(seed), DAYS * steps_a_day
    while True:
        year = np.zeros((len(bands[0].loading), steps))
        for band in bands:
            # NumPy keeps a bit generator's raw stream from version to version, but not Generator.normal's.
            noise = ndtri(((stream.random_raw((band.loading.shape[1], steps)) >> 12) + 0.5) / 2**52)
            sources = np.fft.irfft(np.fft.rfft(noise) * _response(band.memories, steps_a_day), steps)
            if exact:
                sources = (sources - sources.mean(axis=1, keepdims=True)) / sources.std(axis=1, keepdims=True)
            year += band.loading @ sources
        yield year


def autocorrelation(memories: Sequence[float], steps_a_day: int) -> Array:
    """Return one band's autocorrelation at lags of 0, 1, 2 … steps."""
    return np.fft.irfft(np.abs(_response(memories, steps_a_day)) ** 2, DAYS * steps_a_day)


def _response(memories: Sequence[float], steps_a_day: int) -> NDArray[np.complexfloating]:
    """Return the frequency response of the first-order filters in series, scaled to unit variance."""
    steps = DAYS * steps_a_day
    delay = np.exp(-2j * np.pi * np.fft.rfftfreq(steps))
    response = np.prod([1 / (1 - np.exp(-24 / steps_a_day / memory) * delay) for memory in memories], axis=0)
    return response / np.sqrt(np.fft.irfft(np.abs(response) ** 2, steps)[0])
