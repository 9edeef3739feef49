"""Runs and measures programs, with their caches and large files kept in a scratch folder."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Any

HERE = Path(__file__).resolve().parent

Size = tuple[int, int, int]
Argument = str | int | Path


class BenchError(Exception):
    """A measurement could not be made."""


def say(message: str) -> None:
    print(f"bench: {message}", file=sys.stderr, flush=True)


def shape(size: Size) -> str:
    return "x".join(map(str, size))


@dataclass(frozen=True)
class Run:
    """One finished program. Indexing reads the JSON report that it printed."""

    command: str
    output: str
    seconds: float
    cpu_seconds: float
    peak_rss: int

    def __getitem__(self, key: str) -> Any:  # noqa: ANN401
        try:
            return json.loads(self.output)[key]
        except (json.JSONDecodeError, KeyError) as error:
            raise BenchError(f"`{self.command}` printed no JSON report with the key {key}") from error


def middle(runs: list[Run], key: str) -> float:
    return median(float(run[key]) for run in runs)


@dataclass
class Bench:
    """What the parts of one benchmark run share."""

    binary: Path
    scratch: Path
    parts: list[str]
    scenes: list[Path]
    scan: Path | None
    orbit: int
    rounds: int
    shrink: int
    mappers: list[str]
    versions: set[str] = field(default_factory=set)

    def run(self, *command: Argument, cache: str) -> Run:
        """Runs a program. Runs that name the same `cache` share their shader and pipeline caches."""
        words = [str(word) for word in command]
        line = shlex.join(words)
        say(line)
        folder = self.scratch / "caches" / cache
        folder.mkdir(parents=True, exist_ok=True)
        names = ("XDG_CACHE_HOME", "SCORIA_CACHE_DIR", "MESA_SHADER_CACHE_DIR", "__GL_SHADER_DISK_CACHE_PATH")
        env = os.environ | dict.fromkeys(names, str(folder))
        for name in ("SCORIA_VALIDATION", "MESA_SHADER_CACHE_DISABLE"):
            env.pop(name, None)

        # A direct child would inherit this process's peak memory as its own; GNU time's child does not.
        usage = self.scratch / "usage"
        timed = ["time", "--format", "%U %S %M", "--output", str(usage), *words]
        started = time.perf_counter()
        done = subprocess.run(timed, env=env, capture_output=True, text=True, stdin=subprocess.DEVNULL)
        seconds = time.perf_counter() - started
        if done.returncode != 0:
            raise BenchError(f"`{line}` ended with status {done.returncode}:\n{done.stderr[-2000:]}")
        user, system, kibibytes = usage.read_text().split()
        return Run(line, done.stdout, seconds, float(user) + float(system), int(kibibytes) * 1024)

    def scoria(self, *arguments: Argument, cache: str = "scoria") -> Run:
        return self.run(self.binary, *arguments, cache=cache)

    def draw(self, *arguments: Argument, cache: str = "scoria") -> Run:
        """Runs `scoria render` or `scoria bench`, whose times count only for complete pictures."""
        run = self.scoria(*arguments, "--json", cache=cache)
        if not run["complete"]:
            raise BenchError(f"`{run.command}` did not complete its picture")
        self.versions.add(f"Scoria on {run['device']}, {run['pool']} pool")
        return run

    def peer(self, script: str, *arguments: Argument, cache: str) -> Run:
        run = self.run(sys.executable, HERE / script, *arguments, cache=cache)
        self.versions.add(run["peer"])
        return run

    def write_scene(self, name: str, scene: dict[str, Any]) -> Path:
        path = self.scratch / f"{name}.json"
        path.write_text(json.dumps(scene))
        return path

    def need_space(self, size: int) -> None:
        free = shutil.disk_usage(self.scratch).free
        if free < size:
            raise BenchError(
                f"{self.scratch.parent} has {free / 1e9:.1f} GB free but {size / 1e9:.1f} GB are needed; "
                "choose another folder with --scratch"
            )


def view(
    source: str, transfer: list[list[float]], target: list[float], offset: list[float]
) -> dict[str, Any]:
    """A shaded 720p scene that looks at `target` from `offset` away, with z up."""
    eye = [at + by for at, by in zip(target, offset, strict=True)]
    return {
        "size": [1280, 720],
        "mode": "dvr",
        "camera": {"eye": eye, "target": target, "up": [0, 0, 1], "fov_y_deg": 30},
        "step": 1.0,
        "opacity_unit": 1.0,
        "shading": True,
        "layers": [{"source": source, "transfer": transfer}],
    }
