"""Automatic exploration in one parameter: a work queue over the table of starters."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from ..continuation._curve import Node, Step
from ..continuation._cycle_ends import work
from ..continuation._family import Family
from ..continuation._results import POINT_KINDS, End
from ..continuation._search import Root, search_range
from ..continuation._seeds import cycle_seed, equilibrium_seed, inside, parent, reseeded
from ..continuation._starters import BRANCHES, STARTERS
from ..continuation._switching import NoStart, Start
from ..continuation._track import Track
from ..models._system import Array
from ._ahead import Ahead
from ._atlas import Atlas
from ._doublings import NEIGHBOURS, Doubling, count_doublings, doubling_at, doubling_in
from ._progress import Progress
from ._sampling import Sample
from ._workers import Workers

#: Where the range is searched: close to each end, and between them at fractions that no round
#: number falls on, since round values are where models are degenerate.
_FRACTIONS = np.array([0.003, *(np.arange(7) + 0.5**0.5 + 0.2) / 7.83, 0.997])
#: How near the end of a cycle branch is to the point that it joins. It is far above their errors.
_JUNCTION = 5e-3


def sample_values(family: Family) -> Array:
    """The values at which to look for solutions, the model's own among them."""
    values = family.at_fractions(_FRACTIONS)
    own, (low, high) = family.space.parameters[family.indices[0]], family.limits[:, 0]
    return np.sort(np.append(values, own)) if low < own < high else values


def explore_line(
    atlas: Atlas, doublings: int, progress: Progress, workers: Workers, hints: Sequence[Track] = ()
) -> None:
    """Find every branch over one parameter. KeyboardInterrupt leaves all that was traced."""
    family = atlas.family
    low, high = family.limits[:, 0]
    found = search_range(family.space, family.indices[0], sample_values(family), low, high)
    atlas.notes += [*family.space.notes, *found.notes]
    if not atlas.tracks:
        states = np.array([root.state for root in found.roots])
        atlas.family = family.sized_to(states.reshape(-1, len(family.scales)))
    Explorer(atlas, doublings, progress, workers).run(found.roots, hints)
    # Simulation may have met a cycle of more doublings than are wanted.
    atlas.tracks = [track for track in atlas.tracks if track.doublings <= doublings]


class Explorer:
    """Adds to an atlas all that can be reached from seeds, and from the points on the way."""

    def __init__(self, atlas: Atlas, doublings: int, progress: Progress, workers: Workers) -> None:
        self.atlas, self.family = atlas, atlas.family
        self.doublings, self.progress = doublings, progress
        self._ahead = Ahead(workers, progress)
        #: By the identity of an event and the kind of curve: the point, and its starts if any work.
        self._starts: dict[tuple[int, str], tuple[Node, list[Start] | None]] = {}
        self._pending: deque[Node] = deque(atlas.nodes)
        self._doublings: dict[Node, Doubling] = {}
        #: The points from which no cycles were started, and why.
        self._unstarted: dict[Node, str] = {}

    def run(self, roots: Iterable[Root], hints: Sequence[Track]) -> None:
        lost = [root for root in roots if not self._from_root(root)]
        self._switch()
        for track in hints:
            self._from_hint(track)
        for root in lost:
            self._report_lost(root)
        if self.family.space.system.size > 1 and self._cycles_fit():
            values = sample_values(self.family)
            self._simulate(values)
            self._simulate(self._unexplained(values))
        self._switch(unstable=True)
        for node, reason in self._unstarted.items():
            if not self.atlas.uses(node, "cycle"):  # They may have arrived from their other end.
                where = f"{POINT_KINDS[node.event.kind]} at {self.family.place(node.step.u)}"
                self.atlas.note(f"the cycles that leave the {where} are missing: {reason}.")

    def _cycles_fit(self) -> bool:
        """Whether cycles are affordable. If not, a note says that they are left out."""
        most = self.family.settings.max_cycle_states
        if self.family.space.system.size > most:
            self.atlas.note(
                "cycles are not traced, because the model has more states than the setting "
                f"max_cycle_states = {most}."
            )
        return self.family.space.system.size <= most

    def _from_root(self, root: Root) -> bool:
        values = root.parameters[list(self.family.indices)]
        step = equilibrium_seed(self.family, root.state, values) if root.isolated else None
        if step:
            self.visit(Start(step))
        return step is not None

    def _from_hint(self, track: Track) -> None:
        family = self.family
        rows = [s for s in track.steps[1:-1] if not s.node and (family.room(s.values) > 0).all()]
        if rows and track.doublings <= self.doublings:
            if seed := reseeded(rows[len(rows) // 2], family):
                self.visit(Start(seed))
            self._switch()

    def _report_lost(self, root: Root) -> None:
        """An equilibrium from which no curve starts is a fault, unless it lies on one anyway."""
        family = self.family
        values = root.parameters[list(family.indices)]
        for track in self.atlas.tracks:
            if track.curve.kind == "equilibrium":
                for _, step in track.crossings(values[0]):
                    gap = np.arcsinh(root.state / family.scales) - step.signature[:-1]
                    if np.abs(gap).max() < 1e-4 and (root.isolated or abs(step.drift) < 1e-6):
                        return
        if root.isolated:
            full = family.space.lift(root.state, root.parameters)
            names = family.space.model.states
            where = ", ".join(f"{n} = {x:.6g}" for n, x in zip(names[:8], full, strict=False))
            self.atlas.note(
                f"at {family.place(values)}, no branch could be started from the degenerate "
                f"equilibrium {where}."
            )
        elif not any("degenerate famil" in note for note in self.atlas.notes):
            self.atlas.note(
                f"at {family.place(values)} there is a line or surface of equilibria. Its members "
                "are not isolated, so this degenerate family is not traced."
            )

    def visit(self, start: Start) -> Track | None:
        """Trace the branch through a start, unless it is known."""
        if not inside(start.step) or (start.origin is None and self.atlas.find(start.step)):
            return None
        if not self.atlas.affordable():
            return None
        track = self._ahead.follow(start, partial(self._likely, start))
        for known in self.atlas.tracks:
            track.trim(known)
        if track.length > 1e-9:
            self.take(track)
        if End.INTERRUPTED in track.ends:
            raise KeyboardInterrupt
        return track

    def take(self, track: Track) -> None:
        """Add a traced branch, and tie its ends to the branches that they lie on."""
        new = self.atlas.add(track)
        self._pending += new
        self.progress.piece()
        for node in new:
            if node.base and not self.atlas.insert(node, node.base):
                self.visit(Start(node.base))
                self.atlas.insert(node, node.base)
        for row, end in zip((0, len(track.steps) - 1), track.ends, strict=True):
            if track.borrowed(row) and not track.steps[row].node:
                step = track.steps[row]
                step.node = self._junction(step, end)
                step.u[-1] = (step.node.step if step.node else step).u[-1]
        count_doublings(self.atlas)

    def _junction(self, step: Step, end: End) -> Node | None:
        """The point of another branch on which cycles end. That branch is traced if it is new."""
        target = parent(step, end)
        kinds = ("H",) if end is End.HOPF else ("BPC",) if target is step else ("PD",)
        node = self.atlas.nearest(target, kinds, _JUNCTION) if target else None
        if target and not node:
            seed = target if end is End.HOPF else cycle_seed(target)
            if seed and self.visit(Start(seed)):
                node = self.atlas.nearest(target, kinds, _JUNCTION)
        if not node:
            self.atlas.note(
                f"at {self.family.place(step.u)} a branch of cycles {end.value}, "
                "but that point was not found on the other branch."
            )
        return node

    def _switch(self, unstable: bool = False) -> None:
        """Start every curve that leaves the points which are waiting. Doublings come last, and
        those of unstable cycles only if they are asked for."""
        while True:
            while self._pending:
                node = self._pending.popleft()
                if node.event.kind == "PD":
                    self._doublings[node] = doubling_at(self.atlas, node)
                elif node.event.kind == "BPC" and node.step.reading.unstable and self._weary():
                    self._unstarted[node] = (
                        "the unstable cycles used up three times max_branch_work"
                    )
                else:
                    self._leave(node)
            waiting = self._doublings
            best = max(waiting, key=lambda node: waiting[node].rank, default=None)
            if best is None or not (unstable or waiting[best].attracting):
                return
            del waiting[best]
            # Its level has changed if the parent of its branch was found meanwhile.
            doubling = doubling_at(self.atlas, best)
            if doubling.level < self.doublings:
                if reason := doubling.obstacle(self.atlas, self.doublings):
                    self._unstarted[best] = reason
                else:
                    self._leave(best)

    def _weary(self) -> bool:
        """Whether unstable cycles have had their share, so that the rest is kept for attractors."""
        cycles = (track for track in self.atlas.tracks if track.curve.kind == "cycle")
        spent = work(step for track in cycles for step in track.steps if step.reading.unstable)
        return spent > 3 * self.family.settings.max_branch_work

    def _leave(self, node: Node) -> None:
        for kind in STARTERS.get(node.event.kind, {}):
            if kind not in BRANCHES or not self._wanted(node, kind):
                continue
            if (starts := self._starts_at(node, kind)) is None:
                self._unstarted[node] = "no first step converged"
            for start in starts or ():
                if start.origin is None or not self._traced(start):
                    self.visit(start)

    def _starts_at(self, node: Node, kind: str) -> list[Start] | None:
        key = id(node.event), kind
        if key not in self._starts:
            try:
                self._starts[key] = node, STARTERS[node.event.kind][kind](node)
            except (NoStart, np.linalg.LinAlgError):
                self._starts[key] = node, None
        _, starts = self._starts[key]
        for start in starts or ():
            if start.origin and node.event.kind == "PD":  # `_likely` may have used a stand-in
                start.origin.node = node
        return starts

    def _likely(self, current: Start, steps: list[Step]) -> Iterator[Start]:
        """The cycles that `_switch` will probably want next, given the first `steps` from the
        current start. A wrong guess costs only the time of a spare core."""
        atlas, source = self.atlas, current.origin and current.origin.node
        if self.family.space.system.size > self.family.settings.max_cycle_states:
            return
        waiting = {n: doubling_at(atlas, n) for n in self._pending if n.event.kind == "PD"}
        waiting |= self._doublings
        level = doubling_at(atlas, source).level + 1 if source and source.event.kind == "PD" else 0
        for row, step in enumerate(steps[:-NEIGHBOURS]):
            if step.event and step.event.kind == "PD":
                waiting[Node(step, step.event)] = doubling_in(steps, row, level)
        nodes = [node for node in self._pending if node.event.kind in ("H", "BPC")]
        for node in nodes + sorted(waiting, key=lambda node: waiting[node].rank, reverse=True):
            doubling = waiting.get(node)
            if doubling and (
                doubling.level >= self.doublings or doubling.obstacle(atlas, self.doublings)
            ):
                continue
            if self._wanted(node, "cycle"):
                yield from (start for start in self._starts_at(node, "cycle") or () if start.origin)

    def _wanted(self, node: Node, kind: str) -> bool:
        if kind == "cycle" and not self._cycles_fit():
            return False
        return node.event.kind == "BPC" or not self.atlas.uses(node, kind)

    def _traced(self, start: Start) -> bool:
        """Whether the branch that leaves a start's origin is known, from its other end."""
        assert start.origin
        return any(
            track.curve.identity == start.step.curve.identity and track.borrowed(row)
            for track in self.atlas.tracks
            for row in (0, len(track.steps) - 1)
            if track.steps[row].node is start.origin.node
        )

    def _simulate(self, values: Iterable[float]) -> None:
        for value in values:
            for step in Sample(self.atlas, value).seeds(self.doublings):
                self.visit(Start(step))
                self._switch()

    def _unexplained(self, sampled: Array) -> list[float]:
        """The middle of each gap between points that has neither an attractor nor a sample."""
        family, covered = self.family, []
        for track in self.atlas.tracks:
            for before, after in itertools.pairwise(track.steps):
                if before.reading.stable or after.reading.stable:
                    covered.append(sorted((before.u[-1], after.u[-1])))
        marks = np.unique([*family.limits[:, 0], *(node.step.u[-1] for node in self.atlas.nodes)])
        gaps = []
        for low, high in itertools.pairwise(marks):
            middle, width = (low + high) / 2, (high - low) * family.weights(np.array([low]))[0]
            known = any(a <= middle <= b for a, b in covered)
            if width > 1e-3 and not known and not ((low < sampled) & (sampled < high)).any():
                gaps.append((-width, float(middle)))
        return [middle for _, middle in sorted(gaps)[:8]]
