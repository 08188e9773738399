"""Change the source in one place at a time, in a copy, and see whether the tests notice. See CONTRIBUTING.md."""

import argparse
import contextlib
import difflib
import gc
import importlib
import itertools
import multiprocessing
import os
import random
import shutil
import signal
import sys
import tempfile
import time
import tomllib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from changes import Change, changes_of

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
LAST_SURVIVORS = ROOT / ".mutants_cache"
COPIED = ["src", "tests", "plant", "controllers", "scenarios"]
# Imported once by each worker, which then forks for each change.
LIBRARIES = "numpy scipy.linalg scipy.optimize scipy.signal scipy.stats control numba matplotlib.figure pydantic pytest"
REQUIRED_PERCENT = 90
# Python trusts its bytecode if a file's size and whole seconds are the same, so each change gets a time of its own.
STAMPS = itertools.count(1)


def main():
    parts = sorted(path.stem for path in HERE.glob("*.toml"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=parts, help=f"of {', '.join(parts)}; by default all")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--sample", type=sample_size, default=100, help="changes drawn for each part, or 'all'")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--match", default="", help="only changes with this text in their name, such as a file's")
    parser.add_argument("--survivors", action="store_true", help="only the last run's survivors that have no reason")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {', '.join(unknown)}")
    failed = [name for name in options.parts if not check_part(name, options)]
    sys.exit(f"Too many changes survive in: {', '.join(failed)}" if failed else 0)


def sample_size(text):
    return sys.maxsize if text == "all" else int(text)


def check_part(name, options):
    """Whether its tests catch every named change, and enough of the others."""
    part = tomllib.loads(read(HERE / f"{name}.toml"))
    named = [named_change(**entry) for entry in part.get("named", [])]
    others = [change for file in source_files(part) for change in changes_of(file, read(file))]
    reasons = {entry["change"]: entry["reason"] for entry in part.get("equivalent", [])}
    for outdated in reasons.keys() - {change.name for change in others}:
        print(f"{name}.toml gives a reason for a change that can no longer be made: {outdated}")

    possible = len(others)
    record = LAST_SURVIVORS / f"{name}.txt"
    named = [change for change in named if options.match in change.name]
    others = [change for change in others if options.match in change.name]
    if options.survivors:
        wanted = set(read(record).splitlines()) - reasons.keys()
        named = [change for change in named if change.name in wanted]
        others = [change for change in others if change.name in wanted]
    elif options.sample < len(others):
        others = random.Random(options.seed).sample(others, options.sample)

    print(f"{name}: {len(named)} named changes, and {len(others)} of {possible} others", flush=True)
    survivors = []
    for change in surviving(named + others, part, options.workers):
        survivors.append(change)
        show(change, reasons.get(change.name))
    LAST_SURVIVORS.mkdir(exist_ok=True)
    record.write_text("".join(f"{change.name}\n" for change in survivors), encoding="utf-8")

    named_caught = sum(change not in survivors for change in named)
    caught = sum(change not in survivors for change in others)
    equivalent = sum(change.name in reasons for change in survivors)
    print(
        f"{name}: caught {named_caught} of {len(named)} named changes, and {caught} of {len(others)} others "
        f"({caught / max(len(others), 1):.1%}). Of {len(survivors)} survivors, {equivalent} are known to be equivalent."
    )
    if options.survivors:
        return not survivors
    return named_caught == len(named) and 100 * caught >= REQUIRED_PERCENT * len(others)


def read(file):
    return (ROOT / file).read_text(encoding="utf-8")


def source_files(part):
    for pattern in part["sources"]:
        paths = sorted(ROOT.glob(pattern))
        if not paths:
            sys.exit(f"No file matches {pattern}")
        yield from (path.relative_to(ROOT).as_posix() for path in paths)


def named_change(name, file, old, new):
    text = read(file)
    if text.count(old) != 1:
        sys.exit(f"The old text of '{name}' is in {file} {text.count(old)} times, and must be there once")
    changed = text.replace(old, new)
    if file.endswith(".py"):
        compile(changed, name, "exec")  # A slip in the new text must not pass for a catch.
    return Change(name, file, changed)


def show(change, reason):
    print(f"\nSurvived: {change.name}")
    difference = difflib.unified_diff(read(change.file).splitlines(), change.text.splitlines(), n=0, lineterm="")
    for line in itertools.islice(difference, 2, None):
        print(f"    {change.file} {line}" if line.startswith("@@") else f"    {line}")
    print(f"    Equivalent: {reason}" if reason else "    Not yet explained", flush=True)


def surviving(changes, part, workers):
    """Those with which the part's tests still pass."""
    context = multiprocessing.get_context("fork")
    with (
        tempfile.TemporaryDirectory(prefix="mutants-") as folder,
        ProcessPoolExecutor(workers, context, initializer=prepare_worker, initargs=(folder, part)) as pool,
    ):
        status, seconds, output = pool.submit(run_tests, [*part["tests"], "--tb=short"], timeout=0).result()
        if status:
            sys.exit(f"{output}\nThe tests fail on the unchanged code")
        timeout = part.get("timeout", 10 + round(3 * seconds))
        print(f"The unchanged code passes in {seconds:.1f} s. A change gets {timeout} s.", flush=True)
        statuses = pool.map(try_change, changes, itertools.repeat(part["tests"]), itertools.repeat(timeout))
        for change, status in zip(changes, statuses, strict=True):
            if status == -signal.SIGALRM:
                print(f"\nCaught by the timeout: {change.name}", flush=True)
            if not status:
                yield change


def prepare_worker(folder, part):
    """Move into a copy of the tree that is this worker's alone, and import what is slow to import."""
    tree = Path(tempfile.mkdtemp(dir=folder)).resolve()
    for name in COPIED:
        shutil.copytree(ROOT / name, tree / name, ignore=shutil.ignore_patterns("*.pyc"))
    shutil.copy(ROOT / "pyproject.toml", tree)
    os.chdir(tree)
    sys.path[0] = str(tree / "src")
    sys.dont_write_bytecode = False
    os.environ.update(PYTHONPATH=sys.path[0], OPENBLAS_NUM_THREADS="1", PYTEST_DISABLE_PLUGIN_AUTOLOAD="1")
    os.environ.update(part.get("environment", {}))
    for library in LIBRARIES.split() + part.get("libraries", []):
        importlib.import_module(library)
    gc.freeze()  # Or else each child's collector would touch, and so copy, all of that memory.


def try_change(change, tests, timeout):
    file = Path(change.file).resolve()
    if any(vars(module).get("__file__") == str(file) for name, module in sys.modules.items() if "tepsim" in name):
        raise RuntimeError(f"The part's libraries import {change.file}, so a change in it would have no effect")
    original = file.read_bytes()
    file.write_text(change.text, encoding="utf-8")
    os.utime(file, (0, next(STAMPS)))
    status, _, _ = run_tests([*tests, "--tb=no"], timeout)
    file.write_bytes(original)
    return status


def run_tests(arguments, timeout):
    """pytest's exit status, seconds and output, from a child process. A `timeout` of 0 is none."""
    import pytest

    log = Path("pytest.log").resolve()
    started = time.monotonic()
    child = os.fork()
    if not child:
        status = 1
        try:
            os.setsid()
            signal.alarm(timeout)
            with log.open("w") as file:
                os.dup2(file.fileno(), 1)
                os.dup2(file.fileno(), 2)
            status = pytest.main(["-xq", "--assert=plain", "--basetemp=temporary", "-pno:cacheprovider", *arguments])
            sys.stdout.flush()
        finally:
            os._exit(status)
    try:
        _, status = os.waitpid(child, 0)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(child, signal.SIGKILL)  # Whatever the tests started and left behind
    return os.waitstatus_to_exitcode(status), time.monotonic() - started, log.read_text(errors="replace")


if __name__ == "__main__":
    main()
