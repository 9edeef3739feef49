"""Measure Scoria beside its peers in one run, and print the results as Markdown tables."""

import argparse
import json
import os
import platform
import signal
import subprocess
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

from diskcache import diskcache
from harness import HERE, Bench, BenchError, say
from large import convert, export, outofcore
from points import points
from policies import policies, slowsource
from procedural import procedural
from process import process
from scaling import footprint, scale
from scenes import MAPPERS, cold, frames
from window import drag

PARTS = {
    part.__name__: part
    for parts in (
        (frames, drag, cold, scale, footprint, convert, export, outofcore, diskcache),
        (process, policies, slowsource, points, procedural),
    )
    for part in parts
}


def absolute(text: str) -> Path:
    return Path(text).resolve()


def parse_arguments() -> argparse.Namespace:
    data = os.environ.get("SCORIA_TEST_DATA")
    parser = argparse.ArgumentParser(prog="benches/run", description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)} (default: all)")
    add("--scene", action="append", metavar="NAME", help="only this scene; may be repeated")
    add("--scene-dir", type=absolute, metavar="DIR", help="scene files (default: $SCORIA_TEST_DATA/scenes)")
    add("--scan", type=absolute, metavar="NRRD", help="a CT scan (default: DIR/../volumes/chest_ct.nrrd)")
    add("--scoria", type=absolute, metavar="FILE", help="the tool to measure (default: a release build)")
    add("--scratch", type=absolute, metavar="DIR", help="for large files (default: $TMPDIR or /var/tmp)")
    add("--mapper", choices=MAPPERS, help="only this mapper of VTK's (default: both)")
    add("--orbit", type=int, default=6, metavar="N", help="frames in an orbit (default: 6)")
    add("--rounds", type=int, default=3, metavar="N", help="turns that each side takes (default: 3)")
    add("--shrink", type=int, default=1, metavar="N", help="divide the large files' sides by N, for a trial")
    add("--json", type=absolute, metavar="FILE", help="also write the results here")
    parser.set_defaults(scene_dir=data and f"{data}/scenes", scratch=os.environ.get("TMPDIR") or "/var/tmp")
    args = parser.parse_args()

    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no part is called {min(unknown)}; the parts are {', '.join(PARTS)}")
    args.parts = [name for name in PARTS if name in args.parts or not args.parts]
    found = {path.stem: path for path in sorted(args.scene_dir.glob("*.json"))} if args.scene_dir else {}
    if unknown := set(args.scene or []) - set(found):
        parser.error(f"no scene is called {min(unknown)}; --scene-dir has {', '.join(found) or 'none'}")
    args.scenes = [path for name, path in found.items() if name in (args.scene or found)]
    if args.scene_dir and not args.scan:
        args.scan = args.scene_dir.parent / "volumes" / "chest_ct.nrrd"
    if min(args.orbit, args.rounds, args.shrink) < 1:
        parser.error("--orbit, --rounds and --shrink must be at least 1")
    for folder in (args.scratch, args.json and args.json.parent):
        if folder and not (folder.is_dir() and os.access(folder, os.W_OK)):
            parser.error(f"{folder} is not a folder that you can write to")
    return args


def release_build() -> Path:
    built = subprocess.run([HERE.parent / "tools" / "setup", "--build"], stdout=subprocess.PIPE, text=True)
    if built.returncode != 0:
        sys.exit(1)
    return Path(built.stdout.strip())


def measure(bench: Bench, json_file: Path | None) -> bool:
    """Runs every part, whether or not one before it failed, and tells whether all succeeded."""
    load = os.getloadavg()[0]
    tables, failures = {}, {}
    for name in bench.parts:
        try:
            tables[name] = PARTS[name](bench)
            print(tables[name].markdown(), flush=True)
        except (BenchError, OSError) as error:
            failures[name] = str(error)
            say(f"error: {name}: {error}")

    machine = f"{platform.machine()}, {os.cpu_count()} cores, load {load:.1f} at the start"
    setup = [machine, *sorted(bench.versions)]
    print(f"Measured with: {'; '.join(setup)}.")
    if failures:
        print(f"\nFailed: {', '.join(failures)}.")
    if json_file:
        parts = {name: asdict(table) for name, table in tables.items()}
        results = {"version": 1, "setup": setup, "parts": parts, "failures": failures}
        json_file.write_text(json.dumps(results, indent=2) + "\n")
    return not failures


def main() -> int:
    args = parse_arguments()
    binary = args.scoria or release_build()
    # Leaving by an exception is what removes the scratch folder.
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    with tempfile.TemporaryDirectory(prefix="scoria-bench-", dir=args.scratch) as scratch:
        mappers = [args.mapper] if args.mapper else list(MAPPERS)
        counts = (args.orbit, args.rounds, args.shrink)
        bench = Bench(binary, Path(scratch), args.parts, args.scenes, args.scan, *counts, mappers)
        return 0 if measure(bench, args.json) else 1


if __name__ == "__main__":
    sys.exit(main())
