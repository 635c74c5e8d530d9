"""How cost grows with the mesh, and falls with the cores: `python benchmarks/scaling.py`."""

import statistics
import time
import tracemalloc

from duel import load  # isort: skip

import numpy as np
import pycont
from pycont.continuation._tracer import Walk

PLANE = {"c11": (0.05, 0.5), "alpha23": (0.45, 1.25)}


def intervals() -> None:
    """Whole steps along a cycle branch, on meshes of a fixed size."""
    settings = pycont.Settings(max_intervals=20000)
    d = pycont.diagram(load("igp_cooperation"), {"r11": (2, 3.8)}, settings=settings)
    rows = d["C1"]._track.steps
    step = rows[len(rows) // 2]
    print(f"{'intervals':>10}{'ms a step':>11}{'µs an interval':>16}{'kB an interval':>16}")
    for count in (100, 300, 1000, 3000, 10000):
        start = step.curve.transferred(step, np.full(step.curve.intervals, count - 0.5))
        start.curve._better_density = lambda u: None

        def one_step(start: object = start) -> float:
            walk = Walk(start, 0.05)
            began = time.perf_counter()
            next(iter(walk))
            return time.perf_counter() - began

        seconds = statistics.median(one_step() for _ in range(9))
        tracemalloc.start()
        one_step()
        size = tracemalloc.get_traced_memory()[1] / count + 8 * start.curve.chart._factors_size
        tracemalloc.stop()
        print(f"{count:10}{1e3 * seconds:11.1f}{1e6 * seconds / count:16.1f}{size / 1e3:16.1f}")


def cores() -> None:
    """Each run on two cores starts its own workers, as a new program would."""
    from loky import get_reusable_executor

    model = load("igp_cooperation").with_parameters({"r11": 4.35})
    pycont.diagram(model, PLANE, 1, threads=1, progress=False)
    times: dict[int, list[float]] = {1: [], 2: []}
    results = set()
    for threads in (1, 2) * 3:
        get_reusable_executor().shutdown()
        began = time.perf_counter()
        d = pycont.diagram(model, PLANE, 1, threads=threads, progress=False)
        times[threads].append(time.perf_counter() - began)
        results.add(repr([(b, b["c11"].tolist(), b["x"].tolist()) for b in d.branches]))
    one, two = (statistics.median(seconds) for seconds in times.values())
    print(f"two parameters: {one:.1f} s on one core, {two:.1f} s on two: {one / two:.2f} times")
    if len(results) > 1:
        raise SystemExit("The diagrams differ.")


if __name__ == "__main__":
    intervals()
    cores()
