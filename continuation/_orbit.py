"""What every curve of orbits shares: its norm, and its mesh's adaptation."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Self, TypeVar

import numpy as np

from ..models._system import Array
from ..simulation import TimeSeries
from ._collocation import Chart
from ._curve import Curve, Extent, Step
from ._mesh import Mesh, uniform
from ._outline import Outline
from ._remesh import onto_mesh, sampled
from ._segment import correct

T = TypeVar("T")

#: An interval may be this many times too wide in an accepted step: 27 times the tolerance.
_TOO_WIDE = 1.6
#: A new mesh has this many times the intervals that it needs, so that it lasts a few steps.
_SPARE = 1.15


def unknowns(orbit: Array, mesh: Mesh, period: float, values: Array) -> Array:
    return np.concatenate((orbit.ravel(), np.log(period * mesh.widths), values))


class OrbitCurve(Curve):
    """Orbits near the unknowns `reference`, which lie one step back, with as many intervals.

    In the norm every interval counts alike, so a brief spike weighs as much as a long rest.
    """

    precision = 1e-9
    clearance = 1e-3
    likeness = 2e-5
    resolution = 1e-6
    continuous = True
    periodic = True
    #: The mesh's error is held to this fraction of the setting.
    strictness = 1.0

    def __init__(self, chart: Chart, reference: Array) -> None:
        self.chart, self.family, self.present = chart, chart.family, chart.present
        self.identity = (self.kind, *chart.signs.tolist())
        self.layout = object()
        self.settle_on(reference)

    def settle_on(self, reference: Array) -> None:
        tolerance = self.strictness * self.family.settings.mesh_tolerance
        self._adopt(Outline(self.chart, reference, self.periodic, tolerance))

    def _adopt(self, outline: Outline) -> None:
        self.reference, self._own = outline.u, outline
        self.intervals, self.scales = outline.intervals, outline.scales
        self._memory: dict[str, tuple[Array, object]] = {}

    def _outline(self, u: Array) -> Outline:
        return self._own.successor(u)

    def outline(self, u: Array) -> Outline:
        return self._own if u is self.reference else self.recall("outline", u, self._outline)

    @property
    def face(self) -> list[int]:
        return self.chart.signs.tolist()

    def around(self, outline: Outline) -> Self:
        """The same curve, with the outline's orbit as its reference."""
        other = object.__new__(type(self))
        other.__dict__ = self.__dict__.copy()
        other._adopt(outline)
        return other

    def moved(self, reference: Array, remeshed: bool = True) -> Self:
        """The same curve with another reference."""
        other = self.around(self.outline(reference))
        if reference is not self.reference:
            self.rest()
        if remeshed:
            other.layout = object()
        return other

    def rest(self) -> None:
        """A branch keeps a curve for each step, so each drops its long arrays."""
        self._memory = {}
        self._own.shrink()

    def __getstate__(self) -> dict[str, Any]:
        self.rest()
        return self.__dict__

    def recall(self, name: str, u: Array, make: Callable[[Array], T]) -> T:
        """make(u), which is kept until it is next asked of other unknowns."""
        known = self._memory.get(name)
        if known is None or known[0] is not u:
            known = self._memory[name] = (u, make(u))
        return known[1]  # type: ignore[return-value]

    def mesh(self, u: Array) -> Mesh:
        durations = self.chart.log_durations
        return self.recall("mesh", u, lambda u: Mesh.of(np.exp(durations(u)), self.periodic))

    def spread(self, orbit: Array) -> Array:
        """A change of the nodes alone, as a change of all the unknowns."""
        return np.concatenate((orbit.ravel(), np.zeros(self.intervals + self.chart.varied)))

    def weights(self, u: Array) -> Array:
        return self.family.weigh(self._own.weights.copy(), u)

    def shortened(self, u: Array, changes: Array) -> Array:
        return self.chart.shorten(u, self.scales, changes, self.periodic)

    def defects(self, u: Array) -> list[float]:
        return self.outline(u).defects

    def transferred(self, step: Step, density: Array | None = None) -> Step:
        """The step by interpolation, on a mesh with this density or with each interval halved."""
        most = int(self.family.settings.max_intervals)
        u, tangent = onto_mesh(self.chart, step.u, step.tangent, density, most)
        return Step(self.moved(u), u, tangent)

    def held_to(self, step: Step, strictness: float) -> Step:
        """The step on the same mesh, which `adapt` will then hold to another tolerance."""
        curve = self.moved(step.u, remeshed=False)
        curve.strictness = strictness
        curve.settle_on(step.u)
        new = Step(curve, step.u, step.tangent, event=step.event)
        new.twin = step.twin
        curve.inherit(new, step)
        return new

    def strain(self, step: Step) -> float:
        return self._strain(self.outline(step.u))

    def _strain(self, outline: Outline) -> float:
        return max(outline.widest - 1, 0.0) / (_TOO_WIDE - 1)

    def _better_density(self, u: Array) -> Array | None:
        outline = self.outline(u)
        fine = outline.widest < 1.1 and outline.intervals < 1.25 * _SPARE * outline.needed + 1
        return None if fine or not math.isfinite(outline.needed) else _SPARE * outline.density

    def adapt(self, step: Step) -> Step:
        new = step
        for _ in range(4):
            curve = orbit_curve(new)
            if (density := curve._better_density(new.u)) is None:
                break
            guess = curve.transferred(new, density)
            settled = correct(guess.curve, guess.u, guess.normal, 1e-2, 1e3 * self.precision)
            if settled is None:  # The old mesh is better than a solution that is not one.
                break
            new = settled
            if new.curve.strain(new) < 0.3:
                break
        changed = new is not step
        if not changed and step.u is self.reference:
            return step
        curve = orbit_curve(new).moved(new.u, remeshed=False)
        new = Step(curve, new.u, new.tangent, event=step.event)
        new.twin = (step.twin or step) if changed else step.twin
        if not changed and "signature" in vars(step):
            new.signature = step.signature
        curve.inherit(new, step)
        return new

    def inherit(self, new: Step, old: Step) -> None:
        """Let a step reuse what was computed for the same solution on the curve before."""

    def refined(self, step: Step) -> Step | None:
        guess = self.transferred(step)
        return correct(guess.curve, guess.u, guess.normal, 1e-2, 1e3 * self.precision)

    def defined(self, u: Array) -> bool:
        return bool(np.isfinite(self.chart.condense(u).block).all())

    def signature(self, step: Step) -> Array:
        return np.array(self.outline(step.u).shape + self.family.located(step.values))

    def lifted(self, u: Array, y: Array) -> Array:
        """The model's states at these coordinates."""
        return self.family.space.lift(self.chart.states(y), self.family.parameters(u))

    def bounds(self, u: Array) -> Array:
        """The minimum of each of the model's states, and the maximum."""
        space, kept = self.family.space, self.outline(u).extremes
        if len(self.chart.absent):
            present, kept = kept, np.zeros((2, len(self.chart.signs)))
            kept[:, self.chart.present] = present
        if len(space.kept) == len(space.lower):
            return kept
        lifted = np.ascontiguousarray(self.lifted(u, self.chart.orbit(u)))
        bounds = uniform(self.intervals).extremes(lifted)
        bounds[:, space.kept] = kept
        return bounds

    def _clipped(self, states: Array) -> Array:
        return self.chart.domain.clip(states) if self.chart.domain.tests else states

    def extent(self, step: Step) -> Extent:
        bounds = self._clipped(self.bounds(step.u))
        return Extent(bounds[0], bounds[1], self.outline(step.u).period)

    def series(self, u: Array) -> TimeSeries:
        """The orbit against time, finely enough to be drawn with straight lines."""
        times, y = sampled(self.chart, u, max(8, -(-200 // self.intervals)))
        values = self._clipped(self.lifted(u, y))
        return TimeSeries(times, self.family.space.model.states, values)


def orbit_curve(step: Step) -> OrbitCurve:
    """The curve of a step that is known to be an orbit."""
    assert isinstance(step.curve, OrbitCurve)
    return step.curve
