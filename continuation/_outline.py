"""An orbit's measurements: its extremes, its shape, the norm around it, and the mesh it needs."""

from __future__ import annotations

import numpy as np

from ..models._native import address
from ..models._system import Array
from ._collocation import Chart, checked
from ._mesh import kernel


class Outline:
    """One native pass over the unknowns `u` gives all of these.

    Attributes
    ----------
    period
        The sum of the durations.
    widest, needed
        How many times too wide the worst interval is, and how many intervals would be right.
    defects
        The sizes of the two `deviations`: the amplitude, and the difference between the halves.
    size
        The largest state, in units of its scale.
    scales
        The weight of each coordinate: one over what counts as a change of 1 in it.
    extremes
        The minimum of each state that is present, and the maximum.
    shape
        log(period), and moments of the coordinates over time.
    """

    def __init__(self, chart: Chart, u: Array, periodic: bool, tolerance: float) -> None:
        self.u, self._chart, self._periodic, self._tolerance = u, chart, periodic, tolerance
        self.intervals, width = chart.intervals(u), chart.size
        self._summary = np.empty(7 + 6 * width)
        self._long: Array | None = self._compute()
        numbers: list[float] = self._summary.tolist()
        self.period, self.widest, self.needed, *self.defects, self.size = numbers[:6]
        self.scales, self.shape = self._summary[6 : 6 + width], numbers[6 + 3 * width :]

    def _compute(self) -> Array:
        chart, count = self._chart, len(self.u) - self.intervals - self._chart.varied
        out = np.empty(self.intervals + len(self.u) + 2 * count)
        arguments = address(self.u), self._periodic, self._tolerance, address(self._summary)
        checked(kernel().outline(chart.layout_address, self.intervals, *arguments, address(out)))
        return out

    def shrink(self) -> None:
        """Drop the long arrays. They are made again if they are asked for."""
        self._long = None

    def _part(self, start: int, stop: int | None) -> Array:
        long = self._long
        if long is None:
            long = self._long = self._compute()
        return long[start:stop]

    @property
    def extremes(self) -> Array:
        width = self._chart.size
        return self._summary[6 + width : 6 + 3 * width].reshape(2, width)

    @property
    def density(self) -> Array:
        """For each interval, the intervals per unit of time that keep the error in tolerance."""
        return self._part(0, self.intervals)

    @property
    def weights(self) -> Array:
        """The norm's weights for the nodes and the durations, and zeros for the parameters."""
        return self._part(self.intervals, self.intervals + len(self.u))

    @property
    def weighted_deviations(self) -> Array:
        return self._part(self.intervals + len(self.u), None).reshape(2, -1)

    @property
    def deviations(self) -> Array:
        """How the nodes depart from a point, and from an orbit that goes round twice."""
        weighted = self.weighted_deviations
        return (weighted / self.weights[: weighted.shape[1]]).reshape(2, -1, self._chart.size)
