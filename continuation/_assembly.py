"""From tracks and nodes to the branches and points that users see."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ._curve import Event, Node, Step
from ._equilibrium import is_vertical
from ._results import POINT_KINDS, Branch, End, Point, Stretch
from ._track import Track

_PREFIXES = {"equilibrium": "E", "cycle": "C"}


def mark_ends(track: Track) -> None:
    """Give every special row a node, and each end one too."""
    for step in track.steps:
        if step.event and not step.node:
            step.node = Node(step, step.event)
    first, last = track.steps[0], track.steps[-1]
    for step, end in zip((first, last), track.ends, strict=True):
        if end is End.CLOSED and first.node:
            step.node = first.node
        step.node = step.node or Node(step, Event("EP", end.message))


def nodes_of(tracks: Iterable[Track]) -> list[Node]:
    return list(dict.fromkeys(s.node for track in tracks for s in track.steps if s.node))


def _order(step: Step) -> tuple[float, ...]:
    """Rounded, so that mirror images and coincident points keep one order on any machine."""
    extent = step.curve.extent(step)
    states = np.arcsinh(extent.maximum / np.abs(step.curve.family.scales).max())
    position = step.curve.family.position(step.values)
    return (*position.round(7), *states.round(6))


def label_nodes(nodes: Sequence[Node]) -> None:
    """Number each kind of point by increasing parameter. Labels that exist are kept."""
    taken, counts = {node.label for node in nodes}, Counter[str]()
    new = [node for node in nodes if not node.label]
    for node in sorted(new, key=lambda node: _order(node.base or node.step)) if new[1:] else new:
        kind = node.event.kind
        while not node.label:
            counts[kind] += 1
            label = f"{kind}{'_' * kind[-1].isdigit()}{counts[kind]}"
            node.label = "" if label in taken else label


def make_point(node: Node) -> Point:
    step, event = node.step, node.event
    solution = step.curve.solution(step)
    if node.base:
        base = node.base.curve.solution(node.base)
        solution = replace(
            solution, model=base.model, state=base.state, eigenvalues=base.eigenvalues
        )
    shared: dict[str, Any] = vars(solution) | {"kind": event.kind}
    return Point(
        **shared,
        label=node.label,
        varied=step.curve.family.names,
        coefficients=dict(event.coefficients),
        description=event.description,
        error=event.error,
        _node=node,
    )


def _clarity(step: Step) -> float:
    return min(map(abs, step.reading.growth), default=math.inf) / (step.reading.neutral or math.nan)


def make_branch(track: Track, label: str, points: dict[Node, Point]) -> Branch:
    steps, family = track.steps, track.curve.family
    model = family.space.model
    extents = [step.curve.extent(step) for step in steps]
    low, high = (np.array([extent[side] for extent in extents]) for side in (0, 1))
    parameters = np.repeat(family.space.parameters[None], len(steps), axis=0)
    parameters[:, family.indices] = track.values
    occupied = (low != 0) | (high != 0)
    marked = [(row, points[step.node]) for row, step in enumerate(steps) if step.node]
    stretches = []
    for (first, start), (last, end) in itertools.pairwise(marked):
        rows = slice(first, last + 1)
        inner = steps[first + 1 : last] or steps[rows]
        # Where the stability is clear, all rows agree. The middle decides if they do not.
        clear = [step for step in inner if _clarity(step) > 1] or inner
        reading = clear[len(clear) // 2].reading
        present = tuple(itertools.compress(model.states, occupied[rows].any(axis=0).tolist()))
        stretches.append(Stretch(start, end, rows, reading.stable, reading.unstable, present))
    periodic = extents[len(steps) // 2].period is not None
    return Branch(
        kind=track.curve.kind,
        label=label,
        varied=family.names,
        parameters=dict(zip(model.parameters, parameters.T, strict=False)),
        minimum=dict(zip(model.states, low.T, strict=True)),
        maximum=dict(zip(model.states, high.T, strict=True)),
        period=np.array([extent.period for extent in extents], float) if periodic else None,
        stable=np.array([step.reading.stable for step in steps]),
        unstable=np.array([step.reading.unstable for step in steps]),
        stretches=tuple(stretches),
        ends=(track.ends[0], track.ends[1]),
        doublings=track.doublings,
        _track=track,
    )


def assemble(tracks: Sequence[Track]) -> tuple[list[Branch], list[Point]]:
    """The branches, equilibria first, and the points by kind and then by parameter."""
    for track in tracks:
        mark_ends(track)
    nodes = nodes_of(tracks)
    label_nodes(nodes)
    kinds = list(POINT_KINDS)
    nodes.sort(key=lambda node: (kinds.index(node.event.kind), len(node.label), node.label))
    points = {node: make_point(node) for node in nodes}

    def order(track: Track) -> tuple[float, ...]:
        rank = [*_PREFIXES, *kinds].index(track.curve.kind)
        ends = sorted(_order(track.steps[row]) for row in (0, -1))
        return (rank, len(track.curve.present), track.doublings, *ends[0], *ends[1])

    branches, counts = [], Counter[str]()
    taken = {track.label for track in tracks}
    for track in sorted(tracks, key=order) if tracks[1:] else tracks:
        prefix = _PREFIXES.get(track.curve.kind, f"{track.curve.kind}-")
        while not track.label:
            counts[prefix] += 1
            label = f"{prefix}{counts[prefix]}"
            track.label = "" if label in taken else label
        branches.append(make_branch(track, track.label, points))
    return branches, list(points.values())


def doubts_of(branch: Branch) -> list[str]:
    """What the user must know about one branch."""
    track: Track = branch._track
    family, steps = track.curve.family, track.steps
    found = [f"{branch.label}: {doubt}." for doubt in track.doubts]
    for step, end in zip((steps[0], steps[-1]), track.ends, strict=True):
        if not end.complete and end is not End.STOPPED:
            found.append(
                f"{branch.label} {end.value}, at {family.place(step.u)}. It may go on from there."
            )
    for point in branch.points:
        if doubt := point._node.event.doubt:
            found.append(f"{point.label} at {family.place(point._node.step.u)}: {doubt}.")
    if len(family.names) > 1:
        return found
    if is_vertical(steps) and (branch.kind == "equilibrium" or End.DEGENERATE in track.ends):
        what = "line of equilibria" if branch.kind == "equilibrium" else "family of neutral cycles"
        found.append(f"{branch.label} is a degenerate {what} at {family.place(steps[1].u)}.")
        return found
    for stretch in branch.stretches:
        inner = steps[stretch.rows][1:-1]
        if len(inner) > 2 and all(_clarity(step) <= 1 for step in inner):
            exponents = inner[1].reading.exponents
            neutral = exponents[np.abs(exponents.real) <= inner[1].reading.neutral]
            centres = branch.kind == "equilibrium" and neutral.imag.any()
            what = "centres, amid a degenerate family of cycles" if centres else "neutral solutions"
            found.append(
                f"{branch.label} consists of {what}, from {stretch.start.label} to "
                f"{stretch.end.label}: the linearisation does not decide their stability."
            )
    return found
