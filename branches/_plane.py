"""Automatic exploration in two parameters: slices give points, and points give curves."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..continuation._curve import Event, Node, Step
from ..continuation._equilibrium import EquilibriumCurve
from ..continuation._family import Family
from ..continuation._frontiers import frontier_starts, is_frontier
from ..continuation._plane_ends import junction_row, limit_of
from ..continuation._results import End
from ..continuation._seeds import carried_node
from ..continuation._starters import BRANCHES, STARTERS
from ..continuation._storage import pack, unpack
from ..continuation._switching import NoStart, Start
from ..continuation._track import Track, follow
from . import _slices as slices
from ._atlas import Atlas
from ._progress import Progress
from ._tasks import Interrupted, Tasks
from ._workers import Workers

_OF_EQUILIBRIA = ("LP", "H", "TC", "PF")
#: How far a curve of orbits, at its margin, may still be from the point that it is heading for.
_JUNCTION = 0.1
#: A frontier is traced short of its limit, and stands for the ends that are as near as this.
_BESIDE = 0.05


@dataclass(eq=False)
class _Job:
    """A curve of one kind that may leave a point. `starter` runs when the job's turn is near."""

    node: Node
    kind: str
    starter: Callable[[], list[Start]]
    doublings: int


@dataclass(eq=False)
class _Seed:
    start: Start
    job: _Job
    #: How many of the atlas's branches it is known not to lie on.
    checked: int = 0
    known: bool = False


def explore_plane(
    atlas: Atlas, doublings: int, progress: Progress, workers: Workers, hints: Sequence[Track] = ()
) -> None:
    """Find every curve that meets a slice, and all that can be reached from those."""
    lines = slices.grid(atlas.family)
    slices.compute(atlas, lines, doublings, workers, progress)
    found = [atlas.slices[line] for line in lines]
    if not atlas.tracks:
        scales = np.max([line.family.scales for line in found], axis=0)
        atlas.family = replace(atlas.family, scales=scales)
    for note in (
        *atlas.family.space.notes,
        *(t for s in found for t in slices.doubts(s, atlas.family)),
    ):
        atlas.note(note)
    _PlaneExplorer(atlas, doublings, progress, workers).run(found, hints)


def _packed(start: Start) -> Any:
    rows = [start.step]
    if origin := start.origin:
        rows.insert(0, Step(origin.curve, origin.u, origin.tangent, origin.reading))
    return pack([Track(rows, [start.arrival] * 2)])


def _trace(family: Family, packed: Any, tick: Callable[[Step], object] = id) -> Any:
    """The curve through a packed start, packed in turn."""
    with np.errstate(all="ignore"):
        (rows,) = unpack(family, *packed)
        last = rows.steps[-1]
        step = Step(last.curve, last.u, last.tangent)
        step.twin = last.twin
        origin = rows.steps[0] if len(rows.steps) > 1 else None
        track = follow(Start(step.curve.adapt(step), origin, rows.ends[0]), tick)
        for row in track.steps:
            row.node = Node(row, row.event) if row.event else None
        if End.INTERRUPTED in track.ends:
            raise Interrupted(pack([track]))
        return pack([track])


class _PlaneExplorer:
    def __init__(self, atlas: Atlas, doublings: int, progress: Progress, workers: Workers) -> None:
        self.atlas, self.family = atlas, atlas.family
        self.doublings, self.progress, self.workers = doublings, progress, workers
        self._jobs: list[_Job] = []
        #: Homoclinic curves without a first step. A frontier may yet take their place.
        self._unstarted: list[_Job] = []
        for track in atlas.tracks:
            for node in filter(None, (step.node for step in track.steps)):
                self._queue(node, track.doublings)

    def run(self, lines: Sequence[Atlas], hints: Sequence[Track]) -> None:
        for line in lines:
            for track in line.tracks:
                for step in track.steps:
                    if step.node and step.node.step is step and step.node.event.kind != "SNIC":
                        self._queue_own(carried_node(step.node, self.family), track.doublings)
        for track in hints:
            rows = [s for s in track.steps[1:-1] if (self.family.room(s.values) > 0).all()]
            for step in rows[len(rows) // 2 :][:1]:
                node = Node(step, step.curve.event(step, 0))
                self._queue_own(carried_node(node, self.family), track.doublings)
        while self._jobs:
            # Curves of orbits end on points of the curves of equilibria, so those go first. Then
            # go the curves that grow out of such points, which begin exactly there.
            rank = min(map(_rank, self._jobs))
            jobs = [job for job in self._jobs if _rank(job) == rank]
            self._jobs = [job for job in self._jobs if _rank(job) != rank]
            self._trace_all([_Seed(start, job) for job in jobs for start in self._starts(job)])
        for track in self.atlas.tracks:
            self._join(track)
        for line in lines:
            self._trace_frontiers(line)
        for job in self._unstarted:
            if not self._passes(job.node.step, ("HOM", "EP"), _BESIDE):
                self._report_unstarted(job)

    def _queue_own(self, node: Node, doublings: int) -> None:
        """The curve of points of a node's own kind."""
        kind = node.event.kind
        if kind == "BP":
            kind = "TC"
        if starter := STARTERS.get(node.event.kind, {}).get(kind):
            self._jobs.append(_Job(node, kind, partial(starter, node), doublings))

    def _queue(self, node: Node, doublings: int) -> None:
        if node.event.kind == "HOM":
            return
        for kind, starter in STARTERS.get(node.event.kind, {}).items():
            doubled = (node.event.kind, kind) == ("GPD", "LPC")
            if kind not in BRANCHES and doublings + doubled <= self.doublings:
                self._jobs.append(_Job(node, kind, partial(starter, node), doublings + doubled))

    def _starts(self, job: _Job) -> list[Start]:
        node = job.node
        too_many = self.family.space.system.size > self.family.settings.max_cycle_states
        if job.kind not in _OF_EQUILIBRIA and (too_many or self._is_traced(job)):
            return []
        try:
            starts = job.starter()
        except (NoStart, np.linalg.LinAlgError):
            if node.event.kind == "HOM":
                self._unstarted.append(job)
            else:
                self._report_unstarted(job)
            return []
        if not starts and job.kind == "BPC" and node not in self.atlas.nodes:
            self.atlas.note(
                f"the branch point of cycles at {self.family.place(node.step.u)} is not an "
                "invasion, and is not continued in two parameters."
            )
        return starts

    def _report_unstarted(self, job: _Job) -> None:
        self.atlas.note(
            f"the {job.kind} curve through the {job.node.event.kind} point at "
            f"{self.family.place(job.node.step.u)} is missing: no first step converged."
        )

    def _is_traced(self, job: _Job) -> bool:
        """Whether a long cycle is beside a known homoclinic curve, which saves cutting it."""
        step = job.node.step
        return job.node.event.kind == "HOM" and self._passes(step, ("HOM",), 1e-3)

    def _passes(self, step: Step, kinds: Sequence[str], radius: float) -> bool:
        """Whether a curve of orbits on the step's face comes this near to it in the parameters."""
        place = self.family.position(step.values)
        return any(
            np.linalg.norm(self.family.position(met.values) - place) < radius
            for track in self.atlas.tracks
            if track.curve.kind in kinds and track.curve.identity[1:] == step.curve.identity[1:]
            for axis in (-2, -1)
            for _, met in track.crossings(float(step.u[axis]), axis)
        )

    def _trace_all(self, seeds: list[_Seed]) -> None:
        Tasks(
            _trace,
            self.workers,
            self.progress.step,
            needed=self._is_new,
            arguments=lambda seed: (self.family, _packed(seed.start)),
            take=self._take,
            group=lambda seed: (seed.start.step.curve.identity, seed.job.doublings),
        ).run(seeds)

    def _is_new(self, seed: _Seed) -> bool:
        tracks = self.atlas.tracks
        seed.known = seed.known or any(t.find(seed.start.step) for t in tracks[seed.checked :])
        seed.checked = len(tracks)
        return not seed.known and self.atlas.affordable()

    def _take(self, seed: _Seed, packed: Any) -> None:
        (track,) = unpack(self.family, *packed)
        for step in track.steps:
            step.node = None
        if seed.start.origin:
            track.steps[0].node = seed.start.origin.node
        track.doublings = seed.job.doublings
        if track.length > 1e-9:
            for node in self.atlas.add(track):
                self._queue(node, track.doublings)
            self.progress.piece()

    def _join(self, track: Track) -> None:
        """Lead a curve that stopped at its margin on to the point that it was heading for."""
        for side in (0, 1):
            step = track.steps[-side]
            if track.curve.kind == "LPC" and track.ends[side] is End.HOMOCLINIC:
                step.node = step.node or self._resonance(step)
            if step.node or not (limit := limit_of(step, track.ends[side])):
                continue
            if node := self.atlas.nearest(*limit, _JUNCTION):
                row = junction_row(step, node)
                track.steps.insert(side * len(track.steps), row)
                track.ends[side] = (
                    End.JOINED if track.ends[side] is End.STALLED else track.ends[side]
                )
            elif track.ends[side].complete and not is_frontier(track.curve):
                self.atlas.note(
                    f"at {self.family.place(step.u)} a curve of kind {track.curve.kind} shrinks "
                    "onto a point of codimension two that was not located."
                )

    def _resonance(self, step: Step) -> Node | None:
        """The resonant homoclinic orbit that a curve of ever longer folds is heading for."""
        place = self.family.position(step.values)
        gaps = {
            node: float(np.linalg.norm(self.family.position(node.step.values) - place))
            for node in self.atlas.nodes
            if node.event.coefficients == {"saddle_quantity": 0.0}
            and node.step.curve.identity[1:] == step.curve.identity[1:]
            and _overlaps(node.step, step)
        }
        return min(
            (node for node in gaps if gaps[node] < _JUNCTION), key=gaps.__getitem__, default=None
        )

    def _trace_frontiers(self, line: Atlas) -> None:
        for step, starter, doublings in self._frontiers(line):
            if isinstance(step.curve, EquilibriumCurve) or not self._passes(
                step, ("HOM", "EP"), _BESIDE
            ):
                job = _Job(
                    Node(step, Event("EP", "end of a stable branch")), "EP", starter, doublings
                )
                self._trace_all([_Seed(start, job) for start in self._starts(job)])
        self._jobs.clear()

    def _frontiers(self, line: Atlas) -> Iterator[tuple[Step, Callable[[], list[Start]], int]]:
        """Where a slice's stable branch ends without a bifurcation that can be continued."""
        for track in line.tracks:
            for steps, end in zip((track.steps[::-1], track.steps), track.ends, strict=True):
                if found := frontier_starts(steps, end, self.family):
                    yield *found, track.doublings


def _rank(job: _Job) -> int:
    if job.kind in _OF_EQUILIBRIA:
        return 0
    return 1 if isinstance(job.node.step.curve, EquilibriumCurve) else 2


def _overlaps(first: Step, second: Step) -> bool:
    """Whether two orbits have about the same extremes, which mirror images do not."""
    (low, high, _), other = first.curve.extent(first), second.curve.extent(second)
    return bool((np.abs(np.array([low, high]) - other[:2]) <= 0.2 * (high - low)).all())
