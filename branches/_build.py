"""`diagram`: from a model and a range to the whole bifurcation diagram."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Integral

import numpy as np

from ..continuation import Branch, End, Settings
from ..continuation._assembly import nodes_of
from ..continuation._blas import one_thread
from ..continuation._family import Family
from ..continuation._family import family as make_family
from ..continuation._storage import pack, unpack
from ..continuation._track import Track
from ..models import Model, ModelError
from ..models import _checks as checks
from ._atlas import Atlas
from ._diagram import Diagram
from ._explorer import explore_line
from ._plane import explore_plane
from ._progress import Progress
from ._workers import Workers, worker_count


def diagram(
    model: Model,
    ranges: Mapping[str, tuple[float, float]],
    doublings: int = 4,
    *,
    progress: bool | None = None,
    settings: Settings | None = None,
    threads: int | None = None,
) -> Diagram:
    """Find every branch of equilibria and cycles, and every bifurcation on them.

    With two parameters, find the curves of those bifurcations and the points where they meet.

    Parameters
    ----------
    ranges
        One or two parameters to vary, each with its range: ``{"r": (0, 5.5)}``.
    doublings
        Through how many period doublings to follow cycles. With 4, up to 16 times the period.
    progress
        Whether to show progress on standard error. By default, long work does on a terminal.
    settings
        Tolerances and budgets. The defaults are meant for every model.
    threads
        How many cores to use. By default all, up to 8. The result is the same.

    Returns
    -------
    Diagram
        Its `warnings` say what could not be decided. After Ctrl-C it has what was traced so far.
    """
    return _explore(
        Atlas(make_family(model, ranges, settings)), doublings, progress, threads=threads
    )


def extend(
    old: Diagram,
    ranges: Mapping[str, tuple[float, float]] | None,
    doublings: int | None,
    settings: Settings | None,
    progress: bool | None,
) -> Diagram:
    """See `Diagram.extend`."""
    wider = old.ranges | checks.table(ranges, "vary")
    family = make_family(old.model, wider, settings or old._family.settings)
    doublings = old.doublings if doublings is None else doublings
    if family.ranges != old.ranges or family.settings != old._family.settings:
        return _explore(Atlas(family), doublings, progress, old._atlas.tracks)
    tracks = unpack(old._family, *pack(old._atlas.tracks))
    finished = [track for track in tracks if End.INTERRUPTED not in track.ends]
    for track in finished:
        track.label = ""
        for step in track.steps:
            if step.node:
                step.node.label = ""
    atlas = Atlas(old._family, finished, nodes_of(finished))
    return _explore(atlas, doublings, progress, [t for t in tracks if t not in finished])


def add(old: Diagram, branch: Branch, progress: bool | None) -> Diagram:
    """See `Diagram.add`."""
    if not isinstance(branch, Branch):
        raise ModelError(f"expected a Branch from `trace`, but found {branch!r}.")
    family, track = old._family, branch._track
    if not _alike(track.curve.family, family):
        raise ModelError(
            "the branch and the diagram must have the same model and fixed parameters, and vary "
            "the same parameters in the same order."
        )
    if not any((family.room(step.values) > 0).all() for step in track.steps[1:-1]):
        raise ModelError("the branch lies outside the diagram's ranges. `extend` those first.")
    tracks = unpack(family, *pack(old._atlas.tracks))
    atlas = Atlas(family, tracks, nodes_of(tracks), list(old._atlas.notes), dict(old._atlas.slices))
    return _explore(atlas, old.doublings, progress, [track], marks=track)


def _alike(first: Family, second: Family) -> bool:
    """Whether two families differ only in their ranges and settings."""
    if first.names != second.names or first.space.model.equations != second.space.model.equations:
        return False
    ours, theirs = (np.delete(x.space.parameters, x.indices) for x in (first, second))
    return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-9, atol=0)


def _explore(
    atlas: Atlas,
    doublings: int,
    progress: bool | None,
    hints: Sequence[Track] = (),
    threads: int | None = None,
    marks: Track | None = None,
) -> Diagram:
    """Fill an atlas. The branches in `hints` are traced again, wherever the search may look."""
    _check_doublings(doublings)
    workers = Workers(worker_count(threads))
    if len(atlas.family.names) > 2:
        raise ModelError("a diagram varies one or two parameters.")
    bar, interrupted = Progress(progress), False
    try:
        with workers, one_thread(), np.errstate(all="ignore"):
            if len(atlas.family.names) == 1:
                explore_line(atlas, doublings, bar, workers, hints)
            else:
                explore_plane(atlas, doublings, bar, workers, hints)
            for step in marks.steps if marks else ():
                if step.node and step.node.event.kind == "UZ":
                    atlas.mark(step, step.node.event)
    except KeyboardInterrupt:
        interrupted = True
    finally:
        bar.close()
    return Diagram(atlas, int(doublings), interrupted)


def _check_doublings(doublings: object) -> None:
    if isinstance(doublings, bool) or not isinstance(doublings, Integral) or int(doublings) < 0:
        raise ModelError(f"doublings must be a whole number, 0 or more, but it is {doublings!r}.")
