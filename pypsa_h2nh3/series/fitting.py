"""Fit the weather process to measured series: first the marginal distributions, then the correlations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import hermite_e
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import minimize
from scipy.special import factorial, ndtr

from pypsa_h2nh3.series.process import DAYS, Array, Band, autocorrelation

# The days around a date whose values are its distribution. The sun's path needs a narrow window. Wind gains
# from a wide one, in which one stormy week does not pass for a season.
SOLAR_WINDOW, WINDOW = 31, 45
MEMORIES = ((0.5,), (1.0, 1.0, 0.5), (2.5, 2.5, 1.0), (6.0, 6.0), (20.0, 5.0), (60.0, 8.0))
_LAGS = (1, 2, 3, 4, 6, 9, 12, 15, 18, 21, 24, 30, 36, 48, 72, 120)  # hours at which covariances are matched
_BLUR = 1.0  # hours
_SAME_STEP = 30.0  # the weight of the correlation between two series at the same time
_TERMS = 12  # of the Hermite series


@dataclass(frozen=True)
class Distributions:
    """The empirical distribution of each series at each time of day, from a window around each date."""

    measured: Array  # [series, day, step of the day]
    date: NDArray[np.intp]  # each measured day's place in the year

    def quantiles(self, series: int) -> Array:
        """Return equally likely values in rising order, as `[step of the year, rank]`."""
        values = self.measured[series]
        daily_shape = np.abs(values).mean(axis=0)
        has_nights = daily_shape.min() <= 0.2 * daily_shape.max()
        count = round((SOLAR_WINDOW if has_nights else WINDOW) * len(self.date) / DAYS)
        apart = np.abs((self.date - np.arange(DAYS)[:, None] + DAYS // 2) % DAYS - DAYS // 2)
        near = np.sort(values[np.argsort(apart, axis=1, kind="stable")[:, :count]], axis=1)
        quantiles = near.swapaxes(1, 2).reshape(-1, count)
        if has_nights:
            return quantiles
        # Chance differences between the hours' samples would show as gusts.
        return gaussian_filter1d(quantiles, _BLUR * values.shape[1] / 24, axis=0, mode="wrap")


def at_score(quantiles: Array, score: Array) -> Array:
    """Map standard normal scores `[…, step of the year]` to the values at the same quantiles."""
    count, step = quantiles.shape[1], np.arange(len(quantiles))
    rank = np.clip(ndtr(score) * count - 0.5, 0, count - 1)
    below = np.minimum(rank.astype(int), count - 2)
    low, high = quantiles[step, below], quantiles[step, below + 1]
    return low + (rank - below) * (high - low)


def fit_bands(distributions: Distributions) -> list[Band]:
    """Fit the bands so that the output has the measured cross-covariances at lags of up to 5 days.

    Scores of correlation r give values of covariance Σ a_m · b_m · r^m, where a and b are the Hermite
    coefficients of the two distributions. That holds with nights and calms, whose zeros have no score.
    """
    count, _, steps_a_day = distributions.measured.shape
    lags = np.unique([0, 1, *(round(lag * steps_a_day / 24) for lag in _LAGS)])
    measured, powers = _covariances(distributions, lags)
    shapes = np.array([autocorrelation(memories, steps_a_day)[lags] for memories in MEMORIES])
    # The change within an hour is small, yet matters: errors count relative to the change over their lag.
    own = np.einsum("lii->li", measured)
    change = np.clip(1 - own, 0.01, 1)
    change[0] = change[1]
    weight = 1 / np.sqrt(change[:, :, None] * change[:, None, :]) ** 1.5
    weight[0] = _SAME_STEP
    weight[:, np.arange(count), np.arange(count)] *= count  # so that many pairs do not outvote a series

    def loadings(flat: Array) -> tuple[Array, Array]:
        free = flat.reshape(len(MEMORIES), count, count)
        norm = np.sqrt((free**2).sum(axis=(0, 2), keepdims=True))
        return free / norm, norm

    def misfit(flat: Array) -> tuple[float, Array]:
        loading, norm = loadings(flat)
        correlation = np.tensordot(shapes.T, loading @ loading.swapaxes(1, 2), 1)
        value, slope = np.zeros((2, *correlation.shape))
        for power in (*powers[::-1], 0.0):  # Horner's rule
            value, slope = value * correlation + power, slope * correlation + value
        error = value - measured
        error[0, np.arange(count), np.arange(count)] = 0.0
        gradient = 4 * np.tensordot(shapes, weight * error * slope, 1) @ loading
        gradient -= loading * (gradient * loading).sum(axis=(0, 2), keepdims=True)
        return float((weight * error**2).sum()), (gradient / norm).ravel()

    values, vectors = np.linalg.eigh(measured[0] + 0.01 * np.eye(count))
    start = np.tile((vectors * np.sqrt(values.clip(min=1e-3))) @ vectors.T, (len(MEMORIES), 1, 1))
    found = minimize(misfit, start.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": 300})
    return [Band(*band) for band in zip(MEMORIES, loadings(found.x)[0], strict=True)]


def _covariances(distributions: Distributions, lags: NDArray[np.intp]) -> tuple[Array, Array]:
    """Return the deseasonalised `[lag, series, series]` correlations and their Hermite coefficients."""
    count, _, steps_a_day = distributions.measured.shape
    score = np.linspace(-6, 6, 1201)
    density = np.exp(-(score**2) / 2) / np.exp(-(score**2) / 2).sum()
    basis = (
        hermite_e.hermevander(score, _TERMS) * density[:, None] / np.sqrt(factorial(np.arange(_TERMS + 1)))
    )
    terms = []
    for series in range(count):
        quantiles = distributions.quantiles(series)
        ranks = np.eye(quantiles.shape[1])
        shares = at_score(ranks, score[:, None] * np.ones(len(ranks)))  # of each rank, at each score
        terms.append(quantiles @ (shares.T @ basis))
    mean, *hermite = np.array(terms).transpose(2, 0, 1)
    usual = mean.reshape(count, DAYS, steps_a_day)[:, distributions.date]
    values, usual = (
        (own - own.mean(axis=(1, 2), keepdims=True)).reshape(count, -1)
        for own in (distributions.measured, usual)
    )

    def lagged(series: Array) -> Array:
        products = np.array([series @ np.roll(series, lag, axis=1).T for lag in lags]) / series.shape[1]
        return (products + products.swapaxes(1, 2)) / 2

    measured, powers = lagged(values) - lagged(usual), np.array([lagged(term) for term in hermite])
    least = 1e-18 * np.mean(mean**2, axis=1) + 1e-300  # a series may have no weather at all
    scales = (np.sqrt(np.maximum(np.diag(whole), least)) for whole in (measured[0], powers[:, 0].sum(axis=0)))
    one, other = (np.outer(scale, scale) for scale in scales)
    return np.clip(measured / one, -1, 1), powers / other
