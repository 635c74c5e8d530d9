"""The pseudo-arclength loop: predict, correct, locate events, adapt. It serves every curve."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ._curve import Step, Unresolved
from ._locate import Found, find_events
from ._results import End
from ._segment import Segment, correct, passing

#: A step goes at most this far beyond where a test is heading for zero. If the test only dips
#: across zero, the steps then close in on the dip as Newton's method would, and find both zeros.
_OVERSHOOT = 1.3
#: A test is watched in that way while it is this many times its noise.
_WATCHED = 1e3
#: A walk crawls while its steps are below this share of the longest, and do not grow.
_SHORT = 0.02


class Walk:
    """The steps from `start` in the direction of its tangent, computed as they are iterated.

    Attributes
    ----------
    steps
        All so far, with the special points in their places.
    end
        Why the walk ended, or None while it goes on.
    doubts
        What could not be explained, and where.
    home
        The step at which the curve closes: the start, or the far end of what is already traced.
    """

    def __init__(self, start: Step, length: float | None = None) -> None:
        self.steps, self.home = [start], start
        self.end: End | None = None
        self.doubts: list[tuple[str, Step]] = []
        self._settings = start.curve.family.settings
        self._length = length or self._settings.max_step / 8
        self._reach = math.inf
        # A test that ends the branch counts as inside, even when the start is on its edge.
        pairs = zip(start.curve.tests, start.reading.signs, strict=True)
        self._signs = [1 if test.end else sign for test, sign in pairs]
        self._departed = False
        self._count = self._crawl = 0

    def __iter__(self) -> Iterator[Step]:
        while self.end is None:
            known = len(self.steps)
            with np.errstate(all="ignore"):
                self._advance()
            yield from self.steps[known:]

    def _advance(self) -> None:
        here, settings = self.steps[-1], self._settings
        longest = min(settings.max_step, self._reach, here.curve.reach(here))
        refused, first = False, min(self._length, longest)
        while (length := min(self._length, longest)) >= settings.min_step:
            there, strain = self._try(here, length)
            if there and (found := self._explain(here, there, length > here.curve.resolution)):
                # A step that was cut short for a test says nothing against a longer one.
                earned = length / max(strain / 0.7, 1.0 if refused else 0.5)
                self._crawl += strain > 0.6 or length < first
                self._length = max(earned, self._length) if strain < 0.35 else earned
                self._accept(here, there, found)
                return
            self._length, refused = length * (0.5 if strain < 2 else 0.3), 1 < strain < math.inf
        if (there := self._turn_corner(here)) and (found := self._explain(here, there, False)):
            self._length, self._reach = 100 * here.curve.resolution, math.inf
            self._accept(here, there, found)
        else:
            self._give_up(here)

    def _try(self, here: Step, length: float) -> tuple[Step | None, float]:
        """One step, and how near it came to being too long: over 1 it is refused."""
        curve = here.curve
        precision = min(1e3 * curve.precision, max(1e-4 * length, curve.precision))
        if (stride := curve.stride(here, length, precision)) is None:
            return None, math.inf
        # On a smooth arc the chord lies midway between the tangents. After a jump it does not.
        there, cosine, strain = stride
        turn = 2 * math.sqrt(2 - 2 * min(cosine, 1.0))
        strain = max(turn / self._settings.max_turn, strain)
        if strain > 1 or not there.reading.finite:
            return None, strain
        return there, strain

    def _explain(self, here: Step, there: Step, strict: bool) -> Found | None:
        """The events of a step, or None if it must be shortened to account for all of them."""
        hidden = here.curve.audit(here, there)
        if hidden and strict:
            return None
        try:
            found = find_events(here, there, self._signs, strict)
        except Unresolved:
            return None
        if hidden and len(found.steps) < 2:
            self.doubts.append((hidden, there))
        return found

    def _accept(self, here: Step, there: Step, found: Found) -> None:
        new = found.steps if found.end else [*found.steps, there]
        if self._close(here, new):
            return
        self.steps += new
        if found.end:
            self.end = found.end
            return
        self._watch(here, there)
        self.steps[-1] = there = self._unstuck(there.curve.adapt(there))
        here.curve.rest()
        self._count += 1
        self.end = there.curve.verdict(self.steps)
        if self.end is None and self._count >= self._settings.max_steps:
            self.end = End.STEP_LIMIT

    def _unstuck(self, step: Step) -> Step:
        """The step on a finer discretisation, if that ends a crawl. Where a curve amplifies the
        error of its discretisation, shorter steps do not help. It is tried ever more seldom."""
        if self._length >= _SHORT * self._settings.max_step:
            self._crawl = 0
        if self._crawl < 4 or self._crawl.bit_count() > 1:
            return step
        self._crawl += 1
        length = max(8 * self._length, _SHORT * self._settings.max_step / 4)
        if (strict := step.curve.stricter(step)) is step or self._try(step, length)[0]:
            return step
        strict = strict.curve.adapt(strict)
        if not self._try(strict, length)[0]:
            return step
        self._length = length
        return strict

    def _watch(self, here: Step, there: Step) -> None:
        """Remember the tests' signs, and see how far the nearest zero lies ahead."""
        now = there.reading
        if now.signs != self._signs:
            self._signs = [new or old for new, old in zip(now.signs, self._signs, strict=True)]
        rows = zip(here.reading.tests.tolist(), now.tests.tolist(), now.noise.tolist(), strict=True)
        remaining = [  # in units of the last step
            new / (old - new)
            for old, new, noise in rows
            if (old > new > _WATCHED * noise or old < new < -_WATCHED * noise)
        ]
        steps = max(_OVERSHOOT * min(remaining, default=math.inf), 0.15)
        self._reach = max(steps * here.norm(there.u - here.u), here.curve.clearance)

    def _close(self, here: Step, new: list[Step]) -> bool:
        """End the walk if these new steps pass through its home."""
        start = self.home
        if start.curve.identity != here.curve.identity:
            return False
        origin = here.signature.tolist()
        span = math.dist(new[-1].signature.tolist(), origin)
        near = math.dist(start.signature.tolist(), origin) < 1.5 * span
        self._departed = self._departed or (self._count > 3 and not near)
        if not (near and self._departed):
            return False
        path = [here, *new]
        for index in passing(np.array([step.signature for step in path]), start.signature):
            segment = Segment(path[index], path[index + 1])
            if (met := segment.meets(start)) and segment.fraction(met) <= 1:
                self.steps += [*new[:index], met]
                self.end = End.CLOSED
                return True
        return False

    def _turn_corner(self, here: Step) -> Step | None:
        """The first step beyond a kink, such as `min`, `max` or `abs` put into a curve."""
        curve, gap = here.curve, here.curve.resolution
        beyond = here.u + gap * here.tangent
        solved = curve.solve(beyond, here.normal)
        if solved is None:
            return None
        onward = solved[1] / here.norm(solved[1])
        if here.norm(onward - here.tangent) < 0.1 * self._settings.max_turn:
            return None
        for direction in (onward, -onward):
            guess = here.u + 10 * gap * direction
            there = correct(curve, guess, here.weights**2 * direction, 3 * gap)
            if there and here.norm(there.tangent - direction) < 0.05 * self._settings.max_turn:
                return there if there.reading.finite else None
        return None

    def _give_up(self, here: Step) -> None:
        """No step works. Often the equations fail on an edge that has all but been reached."""
        curve, tests = here.curve, here.reading.tests
        edges = [t for t, room in zip(curve.tests, tests, strict=True) if t.end and room < 1e-6]
        edges = [t for t in edges if self.steps[0].reading.signs[curve.tests.index(t)]]
        if edges:
            self.steps[-1] = curve.snap(here, edges).marked(here.event)
            self.end = edges[0].end
        elif curve.defined(here.u + 1e-5 * here.tangent):
            self.end = End.STALLED
        else:
            self.end = End.UNDEFINED
