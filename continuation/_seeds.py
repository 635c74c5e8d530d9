"""First steps from solutions that are known only roughly, or on another curve."""

from __future__ import annotations

import numpy as np

from ..models._system import Array
from ._choice import curve_through
from ._collocation import Chart
from ._curve import Curve, Node, Step
from ._cycle import CycleCurve
from ._cycle_ends import vanishing
from ._equilibrium import EquilibriumCurve
from ._family import Family
from ._mesh import MIN_INTERVALS, Mesh, uniform
from ._orbit import orbit_curve, unknowns
from ._results import End
from ._segment import along_parameter, converge, correct

#: An orbit's loops are one cycle if they differ by less than this share of its swing. They may be
#: if they differ by less than the second, since a slow passage amplifies the mesh's error.
_REPEATED, _SIMILAR = 3e-5, 3e-2


def equilibrium_seed(family: Family, state: Array, values: Array) -> Step | None:
    """The nearest step on a curve of equilibria, heading towards higher parameter values."""
    curve = curve_through(family, state)
    u = curve.unknowns(state, values)
    if curve.deficiency(u)[0] < 1e-9:  # A branch point, or a surface of equilibria.
        return None
    if (held := converge(curve, u, along_parameter(u), 8)) and abs(held.drift) > 1e-4:
        return held if held.norm(held.u - u) < 0.05 else None
    if (spaces := curve.null_spaces(u)) is None:
        return None
    tangent = spaces[1][-1]
    return converge(curve, u, np.copysign(1, tangent[-1]) * tangent * curve.weights(u) ** 2, 8)


def cycle_guess(chart: Chart, times: Array, y: Array, values: Array) -> Step:
    """A step from the coordinates `y` at `times` over one period. It is not yet a solution."""
    period = times[-1] - times[0]
    phases = (times - times[0]) / period
    count = int(np.clip(len(times) // 8, 2 * MIN_INTERVALS, chart.family.settings.max_intervals))
    marks = np.linspace(0, len(times) - 1, count + 1)
    mesh = Mesh(np.interp(marks, np.arange(len(times)), phases))
    closed = y - np.outer(phases, y[-1] - y[0])
    orbit = np.column_stack([np.interp(mesh.times, phases, column) for column in closed.T])
    orbit[-1] = orbit[0]
    u = unknowns(orbit, mesh, period, values)
    return Step(CycleCurve(chart, u), u, along_parameter(u))


def cycle_seed(guess: Step) -> Step | None:
    """The cycle near a guess, at the same parameter values, on a mesh that suits it."""
    step = converge(guess.curve, guess.u, along_parameter(guess.u), 15)
    if step is None:
        return None
    step = step.curve.adapt(step)
    curve = orbit_curve(step)
    if curve.strain(step) > 1 or not step.reading.finite:
        return None
    if curve.defects(step.u)[0] < 1e-5:
        return None
    if (loops := _loops(step, _REPEATED)) > 1:
        return cycle_seed(first_loop(step, loops))
    if (loops := _loops(step, _SIMILAR)) > 1 and (single := cycle_seed(first_loop(step, loops))):
        return single if _repeats(step, single, loops) else step
    return step


def _repeats(step: Step, single: Step, loops: int) -> bool:
    """Whether a cycle is another, run through so many times. Beside a doubling the periods agree
    too, but not the multipliers."""
    misfit = step.signature[0] - single.signature[0] - np.log(loops)
    ours, theirs = step.reading, single.reading
    alike = np.isclose(ours.growth[0], loops * theirs.growth[0], rtol=0.02, atol=1e-3)
    return bool(abs(misfit) < _REPEATED and alike and ours.unstable == theirs.unstable)


def _loops(step: Step, tolerance: float) -> int:
    """How often an orbit goes round the same cycle. A slow spiral can suggest any number."""
    curve = orbit_curve(step)
    orbit, mesh = curve.chart.orbit(step.u), curve.mesh(step.u)
    swings = np.ptp(orbit, axis=0) * curve.scales
    widest = orbit[:, swings.argmax()]
    rises = np.count_nonzero(np.diff(1 * (widest > 0.41 * widest.min() + 0.59 * widest.max())) > 0)
    for loops in (count for count in range(rises, 1, -1) if rises % count == 0):
        shifted = mesh.interpolate(orbit, (mesh.times + 1 / loops) % 1)
        if (np.abs(shifted - orbit) * curve.scales).max() < tolerance * swings.max():
            return loops
    return 1


def cycle_through(guess: Step) -> Step | None:
    """The step at a known cycle, even where the parameter cannot be held, as at a fold."""
    curve = orbit_curve(guess)
    toward = Step(curve, guess.u, curve.chart.newton(guess.u, curve.scales)[1])
    step = correct(curve, guess.u, toward.normal, 1e-3)
    return step and curve.adapt(step)


def carried(step: Step, family: Family) -> Step:
    """The same equilibrium or cycle, as a guess in another family of the same model."""
    old = step.curve.family
    values = old.parameters(step.u)[list(family.indices)]
    if isinstance(step.curve, EquilibriumCurve):
        state = step.curve.state(step.u)
        curve: Curve = curve_through(family, state)
        u = np.concatenate((state[curve.present], values))
    else:
        source = orbit_curve(step).chart
        chart, y = Chart(family, source.signs), source.orbit(step.u)
        ratios = source.factors / chart.factors
        y = np.where(chart.logarithmic, y + np.log(ratios), y * ratios)
        u = np.concatenate((y.ravel(), source.log_durations(step.u), values))
        curve = CycleCurve(chart, u)
    return Step(curve, u, along_parameter(u))


def carried_node(node: Node, family: Family) -> Node:
    base = node.base and carried(node.base, family)
    return Node(carried(node.step, family), node.event, base, node.label)


def reseeded(step: Step, family: Family) -> Step | None:
    """The same, corrected."""
    guess = carried(step, family)
    if isinstance(guess.curve, EquilibriumCurve):
        return equilibrium_seed(family, guess.curve.state(guess.u), guess.values)
    return cycle_seed(guess)


def first_loop(step: Step, loops: int = 2) -> Step:
    """The cycle that this one goes round twice, or more often."""
    curve = orbit_curve(step)
    chart, whole = curve.chart, curve.mesh(step.u)
    inner = whole.points[:-1][whole.points[:-1] + whole.widths / 2 < 1 / loops]
    mesh = Mesh(np.append(loops * inner, 1.0)) if len(inner) >= MIN_INTERVALS else uniform()
    orbit = whole.interpolate(chart.orbit(step.u), mesh.times / loops)
    orbit[-1] = orbit[0]
    u = unknowns(orbit, mesh, chart.period(step.u) / loops, step.values)
    return Step(CycleCurve(chart, u), u, along_parameter(u))


def without_vanished(step: Step) -> Step | None:
    """The cycle that this one tends to as its sinking species vanish.

    Everything changes in proportion to their density, which one unit of logarithm removes.
    """
    curve, gone = orbit_curve(step), vanishing(step)
    chart = curve.chart
    if not 0 < len(gone) <= chart.size - 2:
        return None
    rate = chart.orbit(step.tangent).mean(axis=0)[gone].max()
    limit = step.u - step.tangent / rate
    signs = chart.signs.copy()
    signs[chart.present[gone]] = 0
    u = np.append(
        np.delete(chart.orbit(limit), gone, axis=1), limit[-curve.intervals - chart.varied :]
    )
    return Step(CycleCurve(Chart(chart.family, signs), u), u, along_parameter(u))


def parent(step: Step, end: End) -> Step | None:
    """The solution of another branch on which a branch of cycles has ended."""
    curve = orbit_curve(step)
    if end is End.HOPF:
        state = curve.chart.states(curve.chart.orbit(step.u).mean(axis=0))
        return equilibrium_seed(curve.family, state, step.values)
    assert isinstance(curve, CycleCurve)
    amplitude, halves = curve.defects(step.u)
    return first_loop(step) if halves < 1e-2 * amplitude else step


def beside(curve: Curve, u: Array, direction: Array, length: float) -> Step | None:
    """The solution that lies `length` away from `u`, as measured along a direction."""
    toward = Step(curve, u, direction)
    return correct(curve, u + length * toward.tangent, toward.normal, 3 * length)


def off_special_point(step: Step) -> Step:
    """A step close by, if this one is on a special point, which a walk from it would not see."""

    def unclear(step: Step) -> int:
        inner = np.array([test.end is None for test in step.curve.tests])
        return int(np.sum(inner & (np.abs(step.reading.tests) < 30 * step.reading.noise)))

    if unclear(step):
        for length in (1e-3, -1e-3, 2e-2, -2e-2):
            other = beside(step.curve, step.u, step.tangent, length)
            if other and inside(other) and unclear(other) < unclear(step):
                return other.curve.adapt(other)
    return step


def inside(step: Step) -> bool:
    """Whether a step is within the ranges, the domain, and the other limits of its curve."""
    pairs = zip(step.curve.tests, step.reading.signs, strict=True)
    return step.reading.finite and not any(test.end and sign < 0 for test, sign in pairs)
