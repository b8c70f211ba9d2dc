"""The posterior of theta given z ~ N(theta, 1) and a prior, by quadrature.

All functions take z >= 0. Near the origin, one set of Gauss-Legendre panels serves every z,
shrinking towards the prior's pole. Far from it, the posterior has a peak by z, and under a light
tail may have another at the pole. Each gets panels of its own.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from hsreg._model.shrinkage.base import Prior
from hsreg._util.typing import Floats

_FAR = 38.0  # exp(-z^2 / 2) is still a normal double here
_LIFT = 350.0  # on the log likelihood, or its product with the narrowest panels would underflow
_REACH = 9  # noise sds, beyond which a peak has no mass
_NEGLIGIBLE = 50.0  # a difference of log masses
_TINY = 1e-305  # in place of a zero whose logarithm is taken
_SLIGHT = 0.25  # noise sds: a peak this near z is well within z's own panels
_SETTLED = 1e-13  # of a panel's width: a Newton step that changes only the last digits
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2


def _edges_around_pole(least_tau: float, last: float) -> Floats:
    depth = int(np.log(1e14 / min(least_tau, 1)) / np.log(3))
    side = np.append(3.0 ** np.arange(-depth, 0), np.arange(1, last + 1))
    return np.concatenate([-side[side <= _REACH][::-1], [0], side])


class _Panels:
    """Quadrature in theta - origin, with a row for each z. The marginals omit sqrt(2 pi)."""

    def __init__(self, prior: Prior, z: Floats, edges: Floats, origin: Floats | None) -> None:
        """Without an origin, the edges surround the pole."""
        self._prior, self._edges, self._has_pole = prior, edges, origin is None
        self._origin = np.zeros((1, 1)) if origin is None else origin[:, None]
        self._centre, widths = z[:, None] - self._origin, np.diff(edges)[:, None]
        self._nodes = (edges[:-1, None] + widths * _NODES).ravel()
        self._weights = (widths * _WEIGHTS).ravel()

    def _log_prior(self, tau: float) -> Floats:
        values = self._prior._log_density(np.abs(self._origin + self._nodes), tau)
        if self._has_pole:  # a steep one holds much of its mass within the innermost panels
            inner = self._edges[self._edges > 0][0]
            mass = max(self._prior._mass_below(inner, tau), _TINY)
            values[:, np.abs(self._nodes) < inner] = np.log(mass / inner)
        return values

    def _log_bell(self, nodes: Floats) -> Floats:
        """The log likelihood over that at the origin."""
        return nodes * (self._centre - nodes / 2)

    def _masses(self, tau: float) -> tuple[Floats, Floats]:
        """The nodes' shares of each row's mass, and the logarithm of that mass less the bell's."""
        terms = self._log_bell(self._nodes) + self._log_prior(tau)
        top = terms.max(axis=1, keepdims=True)
        masses = self._weights * np.exp(terms - top)
        total = masses.sum(axis=1, keepdims=True)
        return masses / total, top + np.log(total)

    def log_marginal(self, tau: float) -> Floats:
        return (self._masses(tau)[1] - self._centre**2 / 2)[:, 0]

    def moments(self, tau: float) -> Floats:
        """Rows: the mean, the variance and the probability of theta < 0."""
        masses, _ = self._masses(tau)
        mean = masses @ self._nodes
        variance = masses @ self._nodes**2 - mean**2
        negative = (masses * (self._origin + self._nodes < 0)).sum(axis=1)
        return np.array([self._origin[:, 0] + mean, variance, negative])

    def quantile(self, tau: float, share: float | Floats) -> Floats:
        masses, log_total = self._masses(tau)
        masses = masses.reshape(len(masses), -1, len(_NODES)).sum(axis=2)
        cumulative, rows = masses.cumsum(axis=1), np.arange(len(masses))
        wanted = share * cumulative[:, -1]
        panel = (cumulative < wanted[:, None]).sum(axis=1)
        wanted = (wanted - (cumulative - masses)[rows, panel])[:, None]
        start, width = self._edges[panel, None], np.diff(self._edges)[panel, None]

        def height(nodes: Floats) -> Floats:
            log_prior = self._prior._log_density(np.abs(self._origin + nodes), tau)
            return np.exp(np.clip(self._log_bell(nodes) + log_prior - log_total, -_LIFT, _LIFT))

        length = width * wanted / masses[rows, panel, None]
        for _ in range(20):  # Newton's method within the panel
            length = np.clip(length, 1e-15 * width, (1 - 1e-15) * width)
            reached = length * (height(start + length * _NODES) @ _WEIGHTS)[:, None]
            step = (wanted - reached) / height(start + length)
            length += step
            if (np.abs(step) < _SETTLED * width).all():
                break
        return (self._origin + start + np.clip(length, 0, width))[:, 0]


class _Near(_Panels):
    """The likelihood is kept, which makes each further tau a product with a vector."""

    def __init__(self, prior: Prior, z: Floats, least_tau: float) -> None:
        super().__init__(prior, z, _edges_around_pole(least_tau, np.ceil(z.max()) + _REACH), None)
        log_bell = np.maximum(_LIFT - (self._centre - self._nodes) ** 2 / 2, -2 * _LIFT)
        self._likelihood = self._weights * np.exp(log_bell)

    def _masses(self, tau: float) -> tuple[Floats, Floats]:
        masses = self._likelihood * np.exp(self._log_prior(tau))
        total = masses.sum(axis=1, keepdims=True)
        masses /= total
        return masses, np.log(total) - _LIFT + self._centre**2 / 2

    def log_marginal(self, tau: float) -> Floats:
        return np.log(self._likelihood @ np.exp(self._log_prior(tau)[0])) - _LIFT


class _Far:
    """A mixture of the outer peak and, if it counts, the one at the pole."""

    def __init__(self, prior: Prior, z: Floats, least_tau: float) -> None:
        self._prior, self._z = prior, z
        self._inner = _Panels(prior, z, _edges_around_pole(least_tau, _REACH), None)
        self._by_z = self._around(z)

    def _around(self, peak: Floats) -> _Panels:
        return _Panels(self._prior, self._z, np.linspace(-_REACH, _REACH, 13), peak)

    def _outer(self, tau: float) -> _Panels:
        if (np.abs(self._prior._slope(self._z, tau)) < _SLIGHT).all():
            return self._by_z
        peak = self._z
        for _ in range(5):  # where the outer peak counts, each step gains a factor of four or more
            peak = np.maximum(self._z - self._prior._slope(peak, tau), 2 * _REACH)
        return self._around(peak)

    def _peaks(self, tau: float) -> tuple[_Panels, Floats, Floats]:
        """The outer one's panels, the log marginal, and the inner one's log odds."""
        outer = self._outer(tau)
        log_outer = outer.log_marginal(tau)
        log_inner = -((self._z - _REACH) ** 2) / 2  # at most
        if (log_inner < log_outer - _NEGLIGIBLE).all():
            return outer, log_outer, np.full(len(self._z), -np.inf)
        log_inner = self._inner.log_marginal(tau)
        return outer, np.logaddexp(log_inner, log_outer), log_inner - log_outer

    def log_marginal(self, tau: float) -> Floats:
        return self._peaks(tau)[1]

    def moments(self, tau: float) -> Floats:
        outer, _, log_odds = self._peaks(tau)
        far, on_near, on_far = outer.moments(tau), expit(log_odds), expit(-log_odds)
        if not on_near.any():
            return far
        near = self._inner.moments(tau)
        mixed = on_near * near + on_far * far
        mixed[1] += on_near * on_far * (far[0] - near[0]) ** 2
        return mixed

    def quantile(self, tau: float, share: float) -> Floats:
        outer, _, log_odds = self._peaks(tau)
        on_near = expit(log_odds)
        is_near = share < on_near
        # Rows that take the other peak's answer ask for the median.
        within = np.where(is_near, share, share - on_near) / np.where(is_near, on_near, 1 - on_near)
        far = outer.quantile(tau, np.where(is_near, 0.5, within))
        if not is_near.any():
            return far
        return np.where(is_near, self._inner.quantile(tau, np.where(is_near, within, 0.5)), far)


class Quadrature:
    """For sorted z, and any tau of at least `least_tau`."""

    def __init__(self, prior: Prior, z: Floats, least_tau: float) -> None:
        near, far = np.split(z, [np.searchsorted(z, _FAR)])
        self._parts: list[_Near | _Far] = [_Near(prior, near, least_tau)] if len(near) else []
        self._parts += [_Far(prior, far, least_tau)] if len(far) else []

    def _joined(self, compute: Callable[[_Near | _Far], Floats]) -> Floats:
        return np.concatenate([compute(part) for part in self._parts], axis=-1)

    def log_marginal(self, tau: float) -> Floats:
        """Up to a constant."""
        return self._joined(lambda part: part.log_marginal(tau))

    def moments(self, tau: float) -> tuple[Floats, Floats, Floats]:
        """The mean, the log sd and the log probability of theta < 0."""
        mean, variance, negative = self._joined(lambda part: part.moments(tau))
        return mean, np.log(np.maximum(variance, _TINY)) / 2, np.log(negative + _TINY)

    def quantile(self, tau: float, share: float) -> Floats:
        return self._joined(lambda part: part.quantile(tau, share))
