"""The `scale` and `footprint` parts: what the size of a volume costs."""

import math
from statistics import median

from harness import Bench, Size, shape, view
from table import MIB, Table

SMALL: Size = (4096, 4096, 4096)
HUGE: Size = (1_000_000, 1_000_000, 1000)

# Rays end within a few hundred voxels, and each orbit sees less than 4096 voxels from the far corner,
# so both volumes show the same amount of data.
TRANSFER: list[list[float]] = [[0, 0.1, 0.2, 0.8, 0.01], [250, 1, 0.8, 0.3, 0.1]]
VIEWS: dict[str, tuple[int, list[float]]] = {
    "far corner": (40, [60, 60, 140]),
    "wide": (600, [1200, 1200, 2950]),
}


def pattern_costs(bench: Bench, size: Size) -> dict[str, float]:
    source = f"pattern:{shape(size)}"
    costs = {"info, ms": 1000 * median(bench.scoria("info", source, "--json").seconds for _ in range(5))}
    for name, (inset, offset) in VIEWS.items():
        target: list[float] = [size[0] - inset, size[1] - inset, size[2] - 1]
        scene = bench.write_scene("pattern", view(source, TRANSFER, target, offset))
        # Compiling shaders takes memory, which must not be charged to whichever volume comes first.
        bench.draw("render", scene, "-o", bench.scratch / "pattern.png", "--gpu-budget", "512MiB")
        run = bench.draw("bench", scene, "--orbit", bench.orbit, "--gpu-budget", "512MiB")
        costs |= {
            f"{name}: frame, ms": run["frame_ms_mean"],
            f"{name}: GPU peak, MiB": run["gpu_bytes_peak"] / MIB,
            f"{name}: management, MiB": run["management_bytes"] / MIB,
            f"{name}: peak RSS, MiB": run.peak_rss / MIB,
        }
    return costs


def scale(bench: Bench) -> Table:
    table = Table("Scale", "The pattern generator, seen alike from above its far corner; GPU budget 512 MiB.")
    small, huge = pattern_costs(bench, SMALL), pattern_costs(bench, HUGE)
    for name, cost in small.items():
        ratio = huge[name] / cost
        table.rows.append({"measure": name, shape(SMALL): cost, shape(HUGE): huge[name], "ratio": ratio})
    return table


def footprint(bench: Bench) -> Table:
    table = Table(
        "Footprint",
        "Management memory for a 3 GB GPU budget, beside Table 2 of Sarton et al., *Interactive "
        "Visualization and On-Demand Processing of Large Volume Data: A Fully GPU-Based Out-Of-Core "
        "Approach*. The paper's figures leave out its page-table cache; Scoria's include it.",
    )
    size = (2160, 2560, 1072)
    holes = bench.scratch / f"empty_{shape(size)}_uint16.raw"
    with holes.open("wb") as file:
        file.truncate(2 * math.prod(size))
    for name, source, paper in [
        ("64000x50000x114 RGBA", "mandelbulb:64000x50000x114", 12.65),
        ("4352x4352x4352 RGBA", "mandelbulb:4352", 2.65),
        (f"{shape(size)} uint16", str(holes), 1.11),
    ]:
        ours = bench.scoria("info", source, "--gpu-budget", "3GB", "--json")["management_bytes"] / 1e6
        table.rows.append({"volume": name, "Scoria, MB": ours, "paper, MB": paper, "ratio": ours / paper})
    holes.unlink()
    return table
