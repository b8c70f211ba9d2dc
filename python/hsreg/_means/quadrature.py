"""The posterior of theta given z ~ N(theta, 1) and the horseshoe-like prior, by quadrature.

All functions take z >= 0. Near the origin, one set of Gauss-Legendre panels serves every z,
shrinking towards the prior's pole. Far from it the pole holds no mass, and the panels follow z.
"""

from collections.abc import Callable

import numpy as np

from hsreg import _core
from hsreg._util.typing import Floats

_FAR = 38.0  # exp(-z^2 / 2) is still a normal double here
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
_ROOT_TWO_PI = np.sqrt(2 * np.pi)


class _Panels:
    """Quadrature in theta - origin, with a row for each z."""

    def __init__(self, z: Floats, least_tau: float, far: bool) -> None:
        if far:
            self.edges, self.origin = np.linspace(-9, 9, 13), z[:, None]
        else:
            depth = int(np.log(1e14 / min(least_tau, 1)) / np.log(3))
            side = np.append(3.0 ** np.arange(-depth, 0), np.arange(1, np.ceil(z.max()) + 10))
            self.edges = np.concatenate([-side[side <= 9][::-1], [0], side])
            self.origin = np.zeros((1, 1))
        widths = np.diff(self.edges)[:, None]
        self.nodes = (self.edges[:-1, None] + widths * _NODES).ravel()
        self._weights = (widths * _WEIGHTS).ravel() / _ROOT_TWO_PI
        self._centre, self._far = z[:, None] - self.origin, far
        self._likelihood = self._weights * self._bell(self.nodes)

    def _bell(self, nodes: Floats) -> Floats:
        return np.exp(-np.minimum((self._centre - nodes) ** 2 / 2, 740))

    def marginal(self, tau: float) -> Floats:
        prior = _core.density(self.origin + self.nodes, tau)
        return (self._likelihood * prior).sum(axis=1) if self._far else self._likelihood @ prior[0]

    def masses(self, tau: float) -> Floats:
        return self._likelihood * _core.density(self.origin + self.nodes, tau)

    def moments(self, tau: float) -> Floats:
        """Rows: the mean, the log sd and the log probability of theta < 0."""
        masses = self.masses(tau)
        masses /= masses.sum(axis=1, keepdims=True)
        mean = masses @ self.nodes
        variance = masses @ self.nodes**2 - mean**2
        negative = (masses * (self.origin + self.nodes < 0)).sum(axis=1)
        return np.array([self.origin[:, 0] + mean, np.log(variance) / 2, np.log(negative + 1e-305)])

    def quantile(self, tau: float, share: float) -> Floats:
        masses = self.masses(tau).reshape(len(self._centre), -1, len(_NODES)).sum(axis=2)
        cumulative, rows = masses.cumsum(axis=1), np.arange(len(masses))
        wanted = share * cumulative[:, -1]
        panel = (cumulative < wanted[:, None]).sum(axis=1)
        wanted = (wanted - (cumulative - masses)[rows, panel])[:, None]
        start, width = self.edges[panel, None], np.diff(self.edges)[panel, None]

        def height(nodes: Floats) -> Floats:
            return self._bell(nodes) * _core.density(self.origin + nodes, tau) / _ROOT_TWO_PI

        length = width * wanted / masses[rows, panel, None]
        for _ in range(20):  # Newton's method within the panel
            length = np.clip(length, 1e-15 * width, (1 - 1e-15) * width)
            reached = length * (height(start + length * _NODES) @ _WEIGHTS)[:, None]
            length += (wanted - reached) / height(start + length)
        return (self.origin + start + np.clip(length, 0, width))[:, 0]


class Quadrature:
    """For sorted z, and any tau of at least `least_tau`."""

    def __init__(self, z: Floats, least_tau: float) -> None:
        parts = np.split(z, [np.searchsorted(z, _FAR)])
        self._parts = [
            _Panels(part, least_tau, bool(far)) for far, part in enumerate(parts) if len(part)
        ]

    def _joined(self, compute: Callable[[_Panels], Floats]) -> Floats:
        return np.concatenate([compute(panels) for panels in self._parts], axis=-1)

    def log_marginal(self, tau: float) -> Floats:
        return np.log(self._joined(lambda panels: panels.marginal(tau)))

    def moments(self, tau: float) -> Floats:
        return self._joined(lambda panels: panels.moments(tau))

    def quantile(self, tau: float, share: float) -> Floats:
        return self._joined(lambda panels: panels.quantile(tau, share))
