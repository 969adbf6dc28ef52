"""Scenarios from bins of each error's distribution (Farsangi et al. 2018, eqs 74-77)."""

from __future__ import annotations

import numpy as np

from microcosim.scenarios.planning.conditional import ConditionalForecast, ConditionalForecasts
from microcosim.scenarios.planning.generation import Paths
from microcosim.scenarios.series.distributions import MarginalDistribution
from microcosim.scenarios.spec import Array

_REACH = 8.0
_NEGLIGIBLE = 1e-9


def bin_edges(marginal: MarginalDistribution, bins: int) -> Array:
    """Bins one standard deviation wide about the mean, as quantiles of a standard normal. Empty ones are left out."""
    from scipy.special import ndtr

    sigmas, deviation = np.arange(1, bins) - bins / 2, marginal.deviation(marginal.typical)
    if marginal.kind != "normal" and deviation:
        sigmas = np.array([marginal.latent(marginal.typical, marginal.typical + sigma * deviation) for sigma in sigmas])
    return np.concatenate([[-np.inf], sigmas[ndtr(-np.abs(sigmas)) > _NEGLIGIBLE], [np.inf]])


def _bin_means(conditional: ConditionalForecast, edges: Array) -> Array:
    """The mean [bins, steps] within each bin, by Gauss-Legendre quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    edges = np.clip(edges, -_REACH, _REACH)
    points = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    density = weights * np.exp(-(points**2) / 2)
    values = conditional.values_at(points.reshape(-1, 1) * conditional.conditional_std).reshape(*points.shape, -1)
    # The mean is taken relative to the first node, so that a step with no error keeps its exact forecast.
    spread = ((values - values[:, :1]) * density[..., None]).sum(axis=1) / density.sum(axis=1)[:, None]
    return np.asarray(values[:, 0] + spread)


def discretised(forecasts: ConditionalForecasts, bins: int, fewest: bool) -> Paths:
    """Each series keeps to one bin throughout: every combination, or the `fewest` that keep each bin's probability."""
    from scipy.special import ndtr

    shares = forecasts.latent.shares
    parametric = {
        name: conditional.marginal
        for name, conditional in sorted(forecasts.series.items())
        if conditional.marginal and conditional.varies
    }
    edges = {name: bin_edges(marginal, bins) for name, marginal in parametric.items() if name not in shares}
    marginals = [np.diff(ndtr(one)) for one in edges.values()]
    notes = []
    if fewest:
        from microcosim.optim.scenario_reduction import fewest_scenarios

        kept = fewest_scenarios(tuple(tuple(marginal.tolist()) for marginal in marginals))
        chosen, probabilities = np.array(kept.bins).T, np.array(kept.probabilities)
        if len(marginals) > 1:
            notes.append("The scenarios keep each series' own distribution, but not how the series vary together.")
        if not kept.proven:
            notes.append(f"{len(probabilities)} scenarios keep the marginals; that no fewer can is not proven.")
    else:
        chosen = np.indices([len(marginal) for marginal in marginals]).reshape(len(marginals), -1)
        if any(set(forecasts.latent.stationary[name]) != {name} for name in edges):
            probabilities = _correlated(forecasts, edges, marginals).ravel()
        else:
            probabilities = np.prod([marginal[row] for marginal, row in zip(marginals, chosen, strict=True)], axis=0)
    rows, sources = dict(zip(edges, chosen, strict=True)), {name: shares.get(name, name) for name in parametric}
    values = {name: _bin_means(forecasts.series[name], edges[source])[rows[source]] for name, source in sources.items()}
    return Paths(values, probabilities, tuple(notes))


def _correlated(forecasts: ConditionalForecasts, edges: dict[str, Array], marginals: list[Array]) -> Array:
    """The probability of each combination under the copula: counted on Sobol points, then fitted to the marginals."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    latent = forecasts.latent
    factors = sorted({other for name in edges for other in latent.stationary[name]})
    points = qmc.Sobol(len(factors), scramble=False).random_base2(16) + 2.0**-17
    shocks = dict(zip(factors, ndtri(points).T, strict=True))
    cells = tuple(np.searchsorted(one[1:-1], latent.advance(name, None, shocks)) for name, one in edges.items())
    joint = np.zeros([len(marginal) for marginal in marginals])
    np.add.at(joint, cells, 1.0)
    for _ in range(50):
        for axis, marginal in enumerate(marginals):
            rows = np.moveaxis(joint, axis, -1)
            found = rows.reshape(-1, len(marginal)).sum(axis=0)
            rows *= marginal / np.where(found > 0, found, 1.0)
    return np.asarray(joint / joint.sum())
