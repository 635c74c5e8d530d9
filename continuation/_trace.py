"""`trace`: one curve, followed by hand, at once or step by step."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from ..models import ModelError
from ..models import _checks as checks
from ..simulation import Solution, Trajectory
from ._assembly import assemble, label_nodes, make_point, nodes_of
from ._by_hand import starts_from
from ._curve import Node, Step
from ._family import family as make_family
from ._marks import Marks, Stop, Tests, Values
from ._results import Branch, End, Point
from ._seeds import beside, inside, off_special_point
from ._settings import Settings
from ._storage import pack, unpack
from ._switching import Start
from ._tracer import Walk
from ._track import Track, finish, launch, tidy, turned

Ranges = Mapping[str, tuple[float, float]]
_DIRECTIONS = ("both", "forward", "backward")


class Tracing(Iterator[Solution]):
    """The solutions on a curve, computed as they are asked for. Special ones are `Point`s.

    Make one with `trace_steps`. It goes forward to the end, and then backward from the start.
    """

    def __init__(
        self,
        track: Track,
        walks: Mapping[int, Walk],
        marks: Marks,
        max_steps: int | None,
        start: Point | None = None,
    ) -> None:
        """`walks` go on from the `track`'s first row, under the key 0, and from its last, 1."""
        self._track, self._walks, self._marks, self._limit = track, walks, marks, max_steps
        self._nodes, self._start = nodes_of([track]), start
        self._rows: dict[int, list[Step]] = {side: walk.steps[:1] for side, walk in walks.items()}
        self._ends = dict.fromkeys(walks, End.STOPPED)
        self._steps = self._all_steps()

    def __next__(self) -> Solution:
        with np.errstate(all="ignore"):
            return self._shown(next(self._steps))

    def _shown(self, step: Step) -> Solution:
        return make_point(step.node) if step.node else step.curve.solution(step)

    def _labelled(self, step: Step) -> Step:
        """Points are numbered in the order in which they are met."""
        if step.event and not step.node:
            step.node = Node(step, step.event)
        if step.node:
            self._nodes.append(step.node)
            label_nodes(self._nodes)
        return step

    def _all_steps(self) -> Iterator[Step]:
        yield from map(self._labelled, self._track.steps)
        for side in sorted(self._walks, reverse=True):
            if side == 0 and self._ends.get(1) is End.CLOSED:
                self._ends[0] = End.CLOSED
                return
            other = self._rows.get(1 - side) or self._track.steps[:: 1 - 2 * side]
            self._walks[side].home = other[-1]
            yield from self._one_way(side)

    def _one_way(self, side: int) -> Iterator[Step]:
        walk, rows, marks, count = self._walks[side], self._rows[side], self._marks, 0
        for new in walk:
            final = walk.end is not None and new is walk.steps[-1]
            if final:
                finish(walk)
            for step in (*marks.between(rows[-1], new), new):
                if step.event or step.u is not rows[-1].u:
                    rows.append(self._labelled(step))
                    yield step
                if step.event and marks.stops_at(step.event) and not self._is_start(step):
                    return
                if marks.condition and marks.condition(self._shown(step)):
                    return
            count += not new.event
            if count == self._limit and not final:
                self._ends[side] = End.STEP_LIMIT
                return
        assert walk.end
        self._ends[side] = walk.end
        if walk.steps[-1].u is not rows[-1].u and walk.end in (End.HOPF, End.JOINED):
            limit = walk.steps[-1]
            for step in (*marks.between(limit, rows[-1])[::-1], limit):
                rows.append(self._labelled(step))
                yield step

    def _is_start(self, step: Step) -> bool:
        """A walk begins a little to one side of a special point, and meets it again."""
        start = self._start
        if not (start and step.event and start.kind == step.event.kind):
            return False
        extent = step.curve.extent(step)
        place = [
            *(start.parameters[name] for name in step.curve.family.names),
            *start.maximum.values(),
        ]
        return np.allclose([*step.values, *extent.maximum], place, 1e-4, 1e-6 / step.weights.max())

    def _run(self) -> Branch:
        try:
            with np.errstate(all="ignore"):
                for _ in self._steps:
                    pass
        except KeyboardInterrupt:
            going = [side for side, walk in self._walks.items() if walk.end is None]
            self._ends |= dict.fromkeys(going, End.INTERRUPTED)
        return self.branch

    @property
    def branch(self) -> Branch:
        """The curve as far as it has been computed."""
        old = self._track
        before, after = self._rows.get(0, [])[:0:-1], self._rows.get(1, old.steps[-1:])
        steps = [*map(turned, before), *old.steps[:-1], *after]
        # Copies, so that marking the ends leaves the tracing's own rows alone.
        steps = [step.copy() for step in steps * (1 + (len(steps) == 1))]
        ends = [self._ends.get(side, old.ends[side]) for side in (0, 1)]
        with np.errstate(all="ignore"):
            track = tidy(steps, ends, list(self._walks.values()))
            track.doubts[:0], track.doublings, track.label = old.doubts, old.doublings, old.label
            return assemble([track])[0][0]


def trace_steps(
    start: Solution | Trajectory,
    ranges: Ranges,
    curve: str | None = None,
    *,
    direction: str = "both",
    choice: int = 0,
    max_steps: int | None = None,
    max_step: float | None = None,
    stop: Stop = None,
    tests: Tests = None,
    marks: Values = None,
    settings: Settings | None = None,
) -> Tracing:
    """`trace` as an iterator over solutions. Its `branch` has what has been computed so far."""
    checks.known(direction, _DIRECTIONS, "direction", "direction")
    with np.errstate(all="ignore"):
        starts = starts_from(start, ranges, curve, _settings(settings, max_steps, max_step))
        if not (isinstance(choice, Integral) and 0 <= choice < len(starts)):
            raise ModelError(f"choice must be from 0 to {len(starts) - 1}, but it is {choice!r}.")
        first = starts[choice]
        watched = Marks(first.step.curve.family, tests, marks, stop)
        if first.origin:
            track, walks = _away_from(first, watched)
        else:
            track, walks = _through(first.step, direction, start)
    return Tracing(track, walks, watched, max_steps, start if isinstance(start, Point) else None)


def trace(
    start: Solution | Trajectory, ranges: Ranges, curve: str | None = None, **options: Any
) -> Branch:
    """Follow one curve from a solution, a point, or a trajectory that has settled on a cycle.

    Parameters
    ----------
    ranges
        One parameter with its range, for equilibria and cycles. Two, for a curve of bifurcations.
    curve
        One of `start.curves`. By default the first that fits the number of parameters.
    direction
        "both", "forward" or "backward". Forward is the way in which the first parameter rises at
        the start. A curve that is born at the start has only one way to go.
    choice
        Which curve, counted from 0, where several of one kind leave the start.
    max_steps, max_step
        The most steps in each direction, and the longest, as in `Settings`.
    stop
        A kind of point, or the name of a test or mark, or several: stop at the first one met. Or a
        function of each `Solution` and `Point` that is true where the curve is to stop.
    tests
        Named functions of a `Solution`. Their zeros become points of kind "UZ".
    marks
        Values of a varied parameter, a state or "period", to become points of kind "UZ". On a
        cycle a state's value is its maximum.
    settings
        Tolerances and budgets.

    Returns
    -------
    Branch
        After Ctrl-C it has what was traced so far.
    """
    return trace_steps(start, ranges, curve, **options)._run()


def _settings(settings: Any, max_steps: Any, max_step: Any) -> Settings | None:
    if max_steps is not None and not (isinstance(max_steps, Integral) and int(max_steps) > 0):
        raise ModelError(f"max_steps must be a positive whole number, but it is {max_steps!r}.")
    if not isinstance(settings, Settings | None):
        raise ModelError(f"settings must be a pycont.Settings, but it is {settings!r}.")
    settings = settings or Settings()
    if max_steps is not None and max_steps > settings.max_steps:
        settings = replace(settings, max_steps=max_steps)
    return settings if max_step is None else replace(settings, max_step=max_step)


def _away_from(start: Start, marks: Marks) -> tuple[Track, dict[int, Walk]]:
    assert start.origin
    walk = launch(start)
    rows = [start.origin, *marks.between(start.origin, start.step), start.step]
    return Track(rows, [start.arrival, End.STOPPED]), {1: walk}


def _through(seed: Step, direction: str, start: Any) -> tuple[Track, dict[int, Walk]]:
    if (seed.heading[0] < 0) != (direction == "backward"):
        seed = seed.reversed()
    seed = off_special_point(seed).untwinned()
    track, walks = Track([seed], [End.STOPPED] * 2), {1: Walk(seed)}
    if direction == "both":
        walks[0] = Walk(seed.reversed())
    elif isinstance(start, Point) and start.kind not in ("EP", "UZ"):
        return _from_special(track, walks)
    return track, walks


def _from_special(track: Track, walks: dict[int, Walk]) -> tuple[Track, dict[int, Walk]]:
    """A first step lies a little to one side of a special point. Begin at the point itself."""
    seed = track.steps[0]
    behind = Walk(seed.reversed(), 4e-3)
    if (met := next(iter(behind), None)) and met.event:
        return Track([turned(met), seed], [behind.end or End.STOPPED, End.STOPPED]), walks
    ahead = list(itertools.islice(Walk(seed, 4e-3), 2))
    if len(ahead) == 2 and ahead[0].event and not ahead[1].event:
        return Track(ahead, track.ends), {1: Walk(ahead[1].curve.adapt(ahead[1]))}
    return track, walks


def extend(
    branch: Branch,
    ranges: Ranges | None = None,
    *,
    direction: str = "both",
    max_steps: int | None = None,
    max_step: float | None = None,
    stop: Stop = None,
    tests: Tests = None,
    marks: Values = None,
    settings: Settings | None = None,
) -> Branch:
    """See `Branch.extend`."""
    checks.known(direction, _DIRECTIONS, "direction", "direction")
    old = branch._track.curve.family
    for name in checks.table(ranges, "vary"):
        checks.known(name, old.names, "vary", "varied parameter")
    wider = old.ranges | checks.table(ranges, "vary")
    settings = _settings(settings or old.settings, max_steps, max_step)
    family = replace(make_family(old.space.model, wider, settings), scales=old.scales)
    if any((family.room(step.values) < -1e-9).any() for step in branch._track.steps):
        raise ModelError("the branch already reaches beyond these ranges. Give wider ones.")
    with np.errstate(all="ignore"):
        (track,) = unpack(family, *pack([branch._track]))
        walks = {}
        for side in {"both": (0, 1), "forward": (1,), "backward": (0,)}[direction]:
            end, row = track.ends[side], track.steps[-side]
            if (end is End.RANGE or not end.complete) and (walk := _onward(row, side)):
                walks[side] = walk
                if row.node and row.node.event.kind == "EP":
                    row.node = row.event = None
                walk.steps[0].node, walk.steps[0].event = row.node, row.event
    return Tracing(track, walks, Marks(family, tests, marks, stop), max_steps)._run()


def _onward(row: Step, side: int) -> Walk | None:
    """The walk that goes on from an end, unless it would leave the ranges at once."""
    step = Step(row.curve, row.u, row.tangent if side else -row.tangent)
    step.twin = row.twin if side else None
    step = step.curve.adapt(step)
    probe = beside(step.curve, step.u, step.tangent, 1e-6)
    return None if probe and not inside(probe) else Walk(step)
