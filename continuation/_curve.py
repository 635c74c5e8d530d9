"""What the tracer needs to know about a curve, and what it hands back."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..models._system import Array
from ..simulation import Solution
from ._family import Family
from ._lazy import lazy
from ._results import End

#: The most iterations of the corrector.
ITERATIONS = 9


class Unresolved(Exception):
    """Something happened within a step that the step is too long to explain."""


class Test(NamedTuple):
    """The name of one test function. It ends the branch if it has an `end`: it is then positive
    inside the allowed region."""

    name: str
    index: int = 0  # type: ignore[assignment]
    end: End | None = None


@dataclass(eq=False)
class Reading:
    """The test functions at one solution, and the spectrum that they come from.

    A test has no sign while it is within its `noise` of zero. `exponents` are the eigenvalues of
    an equilibrium, or the logarithms of a cycle's non-trivial multipliers, within the invariant
    face and by decreasing real part. `invasion` has the same for each absent species.
    """

    tests: Array
    noise: Array
    exponents: NDArray[np.complex128]
    invasion: Array
    #: Real parts smaller than this cannot be told from zero.
    neutral: float

    # These are asked at every step. For a few numbers, lists are several times quicker than arrays.

    @lazy
    def signs(self) -> list[int]:
        pairs = zip(self.tests.tolist(), self.noise.tolist(), strict=True)
        return [1 if test > noise else -1 if test < -noise else 0 for test, noise in pairs]

    @property
    def finite(self) -> bool:
        return all(map(math.isfinite, self.tests.tolist()))

    @lazy
    def growth(self) -> list[float]:
        return [*self.exponents.real.tolist(), *self.invasion.tolist()]

    @property
    def unstable(self) -> int:
        return len([rate for rate in self.growth if rate > self.neutral])

    @property
    def stable(self) -> bool:
        return not [rate for rate in self.growth if not rate < -self.neutral]


@dataclass(frozen=True)
class Event:
    """A special point. `detail` tells apart those of one kind in one place: a Hopf point's
    frequency, or the species that invades. `doubt` is a warning that goes with it."""

    kind: str
    description: str
    coefficients: dict[str, float] = field(default_factory=dict)
    error: float = 0.0
    detail: float | None = None
    doubt: str | None = None


class Extent(NamedTuple):
    """A solution as a row of a branch: the extremes of the model's states, and the period."""

    minimum: Array
    maximum: Array
    period: float | None


class Step:
    """One solution `u` on a curve, with the unit tangent that points the way on."""

    #: The point of the diagram that lies here. It may have been found on another branch.
    node: Node | None = None
    #: The same solution as it was before it moved to this mesh, for the step that led here.
    twin: Step | None = None

    def __init__(
        self,
        curve: Curve,
        u: Array,
        tangent: Array,
        reading: Reading | None = None,
        event: Event | None = None,
    ) -> None:
        self.curve, self.u, self.event = curve, u, event
        self.weights = curve.weights(u)
        scaled = self.weights * tangent
        self.tangent = tangent / (math.sqrt(scaled.dot(scaled)) or 1.0)
        if reading is not None:
            self.reading = reading

    @lazy
    def reading(self) -> Reading:
        return self.curve.inspect(self)

    @lazy
    def signature(self) -> Array:
        return self.curve.signature(self)

    @property
    def values(self) -> Array:
        """The varied parameters."""
        return self.curve.family.values(self.u)

    @property
    def normal(self) -> Array:
        """The row that measures distance along the tangent."""
        return self.weights * self.weights * self.tangent

    @property
    def heading(self) -> Array:
        """How fast each varied parameter moves along the curve."""
        count = len(self.curve.family.names)
        return self.tangent[-count:] * self.weights[-count:]

    @property
    def drift(self) -> float:
        """How fast the parameters move: with a sign if there is one, which changes at a fold."""
        last = self.tangent.item(-1) * self.weights.item(-1)
        if len(self.curve.family.names) > 1:
            return math.hypot(last, self.tangent.item(-2) * self.weights.item(-2))
        return last

    def norm(self, vector: Array) -> float:
        scaled = self.weights * vector
        return math.sqrt(scaled.dot(scaled))

    def copy(self) -> Step:
        step = object.__new__(Step)
        vars(step).update(vars(self))
        return step

    def reversed(self) -> Step:
        step = self.copy()
        vars(step).pop("reading", None)  # Some tests depend on the direction.
        step.tangent, step.twin = -self.tangent, self.twin and self.twin.reversed()
        return step

    def untwinned(self) -> Step:
        """The step as the first of a branch, which has no earlier mesh."""
        self.twin = None
        return self

    def facing(self, other: Step) -> tuple[Step, Step]:
        """This step and its neighbour, in the layout that they share."""
        for first in filter(None, (self, self.twin)):
            for second in filter(None, (other, other.twin)):
                if first.curve.layout is second.curve.layout:
                    return first, second
        return self, self  # They are one solution, at the seam of a closed branch.

    def marked(self, event: Event | None) -> Step:
        """The step as a special point, whose critical directions count as neutral."""
        reading = self.reading
        critical = event and event.kind not in ("EP", "UZ") and len(self.values) == 1
        if critical and len(reading.growth):
            residue = min(map(abs, reading.growth))
            reading = replace(reading, neutral=max(reading.neutral, 3 * residue))
        step = Step(self.curve, self.u, self.tangent, reading, event)
        step.twin = self.twin
        return step


#: The next step, the cosine of the wider angle between its chord and a tangent, and its strain.
Stride = tuple[Step, float, float]


@dataclass(eq=False)
class Node:
    """A special point, shared by all the branches that meet in it.

    `base` is the equilibrium that an orbit of infinite period runs into.
    """

    step: Step
    event: Event
    base: Step | None = None
    label: str = ""


@dataclass(frozen=True)
class Crossing:
    """A located zero of some `tests`, in the step from `start` to `stop`.

    `smooth` is false if the tests jump across zero there instead of passing through it.
    """

    step: Step
    tests: dict[Test, int]
    start: Step
    stop: Step
    error: float
    smooth: bool = True

    def indices(self, name: str) -> list[int]:
        return [test.index for test in self.tests if test.name == name]


class Curve(ABC):
    """A curve F(u) = 0, with one more unknown than equations. Curves are immutable.

    Attributes
    ----------
    kind
        The `kind` of its branches.
    system_name
        The name of the defining system, where `kind` does not say it.
    tests
        The names of the test functions. Zeros are located in this order, so the best
        conditioned come first.
    identity
        Curves with equal identities have signatures that can be compared.
    present
        The kept states that the curve does not hold at zero.
    precision
        The size of a Newton update, in the curve's norm, at which a solution is accepted.
    clearance
        How near to a branch point the corrector still works.
    likeness
        Solutions whose signatures are this near are the same. It is above their errors.
    resolution
        The shortest step that is taken merely to separate or explain events.
    layout
        Curves with one layout have unknowns that mean the same, entry by entry.
    continuous
        Whether the tests cannot jump, so that any change of sign is a zero, however steep.
    hasty
        Whether the tangents from `stride` are good to only a few digits.
    """

    continuous = hasty = False
    layout: object = None
    likeness: float
    system_name = ""
    kind: str
    family: Family
    tests: Sequence[Test]
    identity: tuple[Hashable, ...]
    present: NDArray[np.int_]
    precision: float
    clearance: float
    resolution: float

    @property
    def face(self) -> list[int]:
        """For each kept state: 0 if it is held at zero, else 1, or on an orbit its sign."""
        return [int(state in self.present) for state in range(len(self.family.scales))]

    @property
    def options(self) -> dict[str, Any]:
        """The further arguments that would make this curve again."""
        return {}

    @abstractmethod
    def solve(self, u: Array, normal: Array) -> tuple[Array, Array] | None:
        """The Newton update with normal.update = 0, and the tangent with normal.tangent = 1.

        None if the bordered matrix is singular or the equations are undefined at `u`.
        """

    @abstractmethod
    def weights(self, u: Array) -> Array:
        """The norm near `u` is that of weights * vector. It must not depend on units."""

    @abstractmethod
    def inspect(self, step: Step) -> Reading:
        """The test functions at a step."""

    @abstractmethod
    def classify(self, crossing: Crossing) -> list[Event]:
        """What a zero of test functions means. May raise `Unresolved`."""

    @abstractmethod
    def signature(self, step: Step) -> Array:
        """Relative coordinates that tell solutions apart, whatever their mesh and phase."""

    @abstractmethod
    def solution(self, step: Step) -> Solution:
        """The step as users see it."""

    @abstractmethod
    def extent(self, step: Step) -> Extent:
        """The step as a row of a branch."""

    @abstractmethod
    def defined(self, u: Array) -> bool:
        """Whether the equations and their derivatives are finite at `u`."""

    def iterate(
        self, guess: Array, normal: Array, radius: float, precision: float
    ) -> tuple[Array, Array] | None:
        """The loop of `correct`. It returns the solution and its tangent."""
        weights = self.weights(guess)
        u, allowed = guess, radius
        for _ in range(ITERATIONS):
            solved = self.solve(u, normal)
            if solved is None:
                return None
            scaled = weights * solved[0]
            size = math.sqrt(scaled.dot(scaled))
            # Near a singular point the updates stall at a level set by rounding.
            at_rounding = allowed < size < 100 * self.precision
            if not (size <= allowed or at_rounding):
                return None
            u = u + solved[0]
            if size <= precision or at_rounding:
                return u, solved[1]
            allowed = 0.6 * size
        return None

    def stride(self, here: Step, length: float, precision: float) -> Stride | None:
        """Predict along the tangent, and correct."""
        guess = here.u + length * here.tangent
        solved = self.iterate(guess, here.normal, 0.5 * length + self.precision, precision)
        if solved is None:
            return None
        there = Step(self, *solved)
        vectors = np.array((there.u - here.u, here.tangent, there.tangent)) * here.weights
        (chord, leaving, arriving), _, (*_, arrival) = vectors.dot(vectors.T).tolist()
        cosine = min(leaving, arriving / (math.sqrt(arrival) or 1.0)) / (math.sqrt(chord) or 1.0)
        return there, cosine, self.strain(there)

    def snap(self, step: Step, tests: Sequence[Test]) -> Step:
        """A step located where `tests` vanish, put exactly on the edges among them."""
        u = step.u.copy()
        count = len(self.family.names)
        for test in tests:
            if test.end is End.RANGE:
                u[test.index % count - count] = self.family.limits.flat[test.index]
        return Step(self, u, step.tangent, step.reading)

    def matters(self, index: int, start: Step, stop: Step) -> bool:
        """Whether a test's change of sign in this step can be an event, and must be located."""
        return True

    def gauge(self, step: Step, index: int) -> tuple[float, float]:
        """A test, and the logarithm of a factor that may bring it nearer to being linear."""
        return step.reading.tests.item(index), 0.0

    def arrival(self, crossing: Crossing) -> End | None:
        """Why the branch ends at a crossing, if it does. May raise `Unresolved`."""
        return next((test.end for test in crossing.tests if test.end), None)

    def audit(self, start: Step, stop: Step) -> str | None:
        """What may have happened in a step without any test changing its sign."""
        return None

    def strain(self, step: Step) -> float:
        """Over 1 if the discretisation is too poor for this solution to be accepted."""
        return 0.0

    def reach(self, step: Step) -> float:
        """The longest step that the curve allows from here."""
        return np.inf

    def adapt(self, step: Step) -> Step:
        """The same solution, on the discretisation that suits the next step."""
        return step

    def stricter(self, step: Step) -> Step:
        """The same solution, where `adapt` will allow its discretisation a smaller error."""
        return step

    def rest(self) -> None:
        """No more steps are planned from here, so drop what can be made again."""
        return

    def refined(self, step: Step) -> Step | None:
        """The same solution on a finer discretisation, if there is one, to estimate errors."""
        return None

    def caveats(self, steps: Sequence[Step]) -> list[str]:
        """Warnings about a whole branch."""
        return []

    def verdict(self, steps: Sequence[Step]) -> End | None:
        """Why the branch ends at the last of these steps, if it does."""
        return None

    def event(self, step: Step, axis: int) -> Event:
        """On a curve in two parameters: the point that is met here by varying only one."""
        raise TypeError(f"a branch of kind {self.kind} does not consist of bifurcations")


def range_tests(family: Family) -> list[Test]:
    """The tests that go with `Family.room`."""
    return [Test("range", index, End.RANGE) for index in range(family.limits.size)]
