"""A whole traced curve, as the steps that the numerics keep."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..models._system import Array
from ._curve import Curve, Step
from ._cycle_ends import vanishing
from ._junctions import junction
from ._orbit import OrbitCurve, orbit_curve
from ._results import End
from ._seeds import off_special_point, without_vanished
from ._segment import Segment, along_parameter, correct, passing
from ._switching import Start, as_junction
from ._tracer import Walk

#: Parameter values nearer than this, in the curve's norm, are the same.
_SAME = 1e-11


@dataclass(eq=False)
class Track:
    """The steps of one branch from end to end, why it ends there, and what is in doubt."""

    steps: list[Step]
    ends: list[End]
    doubts: list[str] = field(default_factory=list)
    doublings: int = 0
    label: str = ""

    @property
    def curve(self) -> Curve:
        """A curve of the branch. An end row may be on the curve of a branch that it joins."""
        return max((step.curve for step in self.steps[:2]), key=lambda curve: len(curve.present))

    @property
    def values(self) -> Array:
        return np.array([step.values for step in self.steps])

    @property
    def length(self) -> float:
        first = self.steps[0]
        alike = [s for s in self.steps if s.curve.identity == first.curve.identity]
        if len(alike) < len(self.steps) or len(alike) > 8:
            return np.inf
        return float(max(np.linalg.norm(step.signature - first.signature) for step in alike))

    def borrowed(self, row: int) -> bool:
        """Whether a row is a solution of another branch, on which this one ends."""
        ends = {0: self.ends[0], len(self.steps) - 1: self.ends[1]}
        return ends.get(row) in (End.HOPF, End.JOINED) and isinstance(self.curve, OrbitCurve)

    def crossings(
        self, value: float, place: int = -1, rows: range | None = None
    ) -> Iterator[tuple[int, Step]]:
        """The solutions at which one parameter has this value, each with the row before it."""
        misses = np.array([(s.u[place] - value) * s.weights[place] for s in self.steps])
        signs = np.sign(misses) * (np.abs(misses) > _SAME)
        rows = rows or range(len(signs))
        for row in np.flatnonzero(signs == 0).tolist():
            if row in rows and not self.borrowed(row) and (row == 0 or signs[row - 1]):
                step = self.steps[row]
                u = step.u.copy()
                u[place] = value
                yield row, Step(step.curve, u, step.tangent, step.reading, step.event)
        for row in np.flatnonzero(signs[:-1] * signs[1:] < 0).tolist():
            if row not in rows:
                continue
            start, stop = self.steps[row : row + 2]
            if start.curve.identity != stop.curve.identity:
                yield row, _near_invasion(start, stop, value, place)
            else:
                # The degenerate orbit at a junction has no phase to measure from.
                pair = (stop, start) if self.borrowed(row) else (start, stop)
                yield row, Segment(*pair).at_value(value, place)

    def find(self, target: Step) -> tuple[int, Step] | None:
        """Where the target lies on this branch, if it does: the row before it, and the solution."""
        identity = target.curve.identity
        if identity != self.curve.identity:
            return None
        rows = [row for row, step in enumerate(self.steps) if step.curve.identity == identity]
        signatures = np.array([self.steps[row].signature for row in rows])
        gaps = np.linalg.norm(signatures - target.signature, axis=1)
        if gaps.min() < 1e3 * target.curve.precision:
            return rows[gaps.argmin()], self.steps[rows[gaps.argmin()]]
        for index in passing(signatures, target.signature)[:4]:
            row = rows[index]
            pair = self.steps[row : row + 2]
            if met := Segment(*(pair[::-1] if self.borrowed(row) else pair)).meets(target):
                return row, met
        # Near a junction, or where a signature turns sharply. The step off a junction may be long.
        last = len(self.steps) - 1
        outer = [range(row, row + 1) for row in (0, last - 1) if self.borrowed(row and last)]
        for span in [None] if gaps.min() < 0.5 else outer:
            for row, step in self.crossings(float(target.u[-1]), rows=span):
                if np.linalg.norm(step.signature - target.signature) < step.curve.likeness:
                    return row, step
        return None

    def trim(self, known: Track) -> None:
        """Drop what this branch shares with another, which was stopped on its way."""
        for end, rows in zip(known.ends, (known.steps, known.steps[::-1]), strict=True):
            if end not in (End.WINDING, End.WORK_LIMIT) or not (found := self.find(rows[0])):
                continue
            (row, tip), inner = found, (self.find(step) for step in rows[3:12] if not step.event)
            shared = next((other[0] for other in inner if other and other[0] != row), None)
            if shared is None:
                continue
            tip = Step(tip.curve, tip.u, tip.tangent, tip.reading)
            if shared < row:
                self.steps, self.ends[0] = [tip, *self.steps[row + 1 :]], end
            else:
                self.steps, self.ends[1] = [*self.steps[: row + 1], tip], end


def _near_invasion(first: Step, second: Step, value: float, place: int) -> Step:
    """A cycle between an invasion point and the first step, where the invader is a mere trace."""
    edge, step = sorted((first, second), key=lambda step: len(step.curve.present))
    curve, u = orbit_curve(step), step.u.copy()
    share = (value - edge.u[place]) / (step.u[place] - edge.u[place])
    invaders = ~np.isin(curve.chart.present, orbit_curve(edge).chart.present)
    curve.chart.orbit(u)[:, invaders] += np.log(share)
    u[place] = value
    return correct(curve, u, along_parameter(u, place), 0.1) or Step(curve, u, step.tangent)


def walk_on(walk: Walk, tick: Callable[[Step], object]) -> None:
    """Run a walk to its end. Ctrl-C ends it too, with all that it has found."""
    try:
        for step in walk:
            tick(step)
    except KeyboardInterrupt:
        walk.end = End.INTERRUPTED
    finish(walk)


def finish(walk: Walk) -> None:
    """Give a walk along cycles the point or the row on which it has ended."""
    last = walk.steps[-1]
    if last.curve.kind != "cycle":
        return
    if walk.end is End.JOINED and len(vanishing(last)):
        walk.steps += filter(None, [without_vanished(last)])
    elif walk.end in (End.HOPF, End.JOINED):
        walk.steps.append(junction(last, walk.end))
        as_junction(walk.steps[-1], last)


def follow(start: Start, tick: Callable[[Step], object] = id, begun: Walk | None = None) -> Track:
    """Trace the branch through a start. The result depends on nothing else, not even on how far
    its `launch` has `begun`."""
    if start.origin:
        forward = begun or launch(start)
        walk_on(forward, tick)
        assert forward.end
        if forward.end is End.CLOSED and start.step.curve.kind == "cycle":
            # No loop passes through a junction, so a step has left the branch or turned round.
            forward.end = End.STALLED
        return tidy([start.origin, *forward.steps], [start.arrival, forward.end], [forward])
    forward, backward = halves(start)
    walk_on(forward, tick)
    return both_ways(forward, backward, tick)


def halves(start: Start) -> tuple[Walk, Walk]:
    """The two walks from a start without an origin. Neither depends on the other."""
    seed = off_special_point(start.step).untwinned()
    return Walk(seed), Walk(seed.reversed())


def is_whole(forward: Walk) -> bool:
    """Whether the first of two `halves` has left nothing to do for the second."""
    return forward.end in (End.CLOSED, End.INTERRUPTED)


def both_ways(forward: Walk, backward: Walk, tick: Callable[[Step], object]) -> Track:
    """The branch of two `halves`, of which at least the first has ended. No part of a loop is
    given twice, even if a budget stopped the first half on its way round."""
    if is_whole(forward):
        backward.end = forward.end
    elif backward.end is None:
        walk_on(backward, tick)
    assert forward.end and backward.end
    behind = [*map(turned, backward.steps[:0:-1])]
    if backward.end is End.CLOSED and not forward.end.complete:
        return tidy([*behind, forward.steps[0]], [End.CLOSED] * 2, [backward])
    if found := _overlap(forward, backward):
        row, tip = found
        steps = [turned(tip), *behind[len(behind) - row :], *forward.steps]
        return tidy(steps, [End.CLOSED] * 2, [backward, forward])
    return tidy([*behind, *forward.steps], [backward.end, forward.end], [backward, forward])


def _overlap(forward: Walk, backward: Walk) -> tuple[int, Step] | None:
    """Where the first half ends on the second, if they have passed each other on a loop."""
    if not {forward.end, backward.end} <= {End.WORK_LIMIT, End.STEP_LIMIT}:
        return None
    first, second = (Track(walk.steps, [End.STEP_LIMIT] * 2) for walk in (forward, backward))
    with np.errstate(all="ignore"):
        found = first.find(second.steps[-1]) and second.find(first.steps[-1])
    return found if found and found[0] > 0 else None


def launch(start: Start) -> Walk:
    """The walk away from a start's origin."""
    origin, step = start.origin, start.step
    if origin is None or origin.curve.identity != step.curve.identity:
        return Walk(step, step.curve.family.settings.max_step / 2)
    return Walk(step, max(min(2 * Segment(step, origin).length, 0.1), 2 * step.curve.clearance))


def turned(step: Step) -> Step:
    """The step as a row of a branch that runs the other way."""
    row = step.reversed()
    row.reading = step.reading
    return row


def tidy(steps: list[Step], ends: list[End], walks: list[Walk]) -> Track:
    """The track of these steps, with an ordinary row between any two special ones."""
    special = [row for row, step in enumerate(steps) if step.event]
    if ends[0] is ends[1] is End.CLOSED and special:
        # A loop starts and ends at a bifurcation, not where it happened to be found.
        steps = steps[special[0] :] + steps[: special[0] + 1]
    rows = steps[:1]
    for row, step in enumerate(steps[1:], 1):
        before = rows[-1]
        bounded = (before.event or row == 1) and (step.event or row == len(steps) - 1)
        if bounded and before.curve.identity == step.curve.identity and before.u is not step.u:
            segment = Segment(before, step)
            if segment.length > 10 * step.curve.precision:
                with np.errstate(all="ignore"):
                    rows.append(segment.corrected(0.5) or segment.interpolated(0.5))
        rows.append(step)
    doubts = [f"at {s.curve.family.place(s.u)}, {text}" for w in walks for text, s in w.doubts]
    return Track(rows, ends, doubts + rows[-1].curve.caveats(rows))
