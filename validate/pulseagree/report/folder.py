"""Writing an output folder without harming anything that we did not write."""

import json
import os
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path

from filelock import FileLock

from pulseagree.model import OutputError

# Lists the files that are ours to replace.
MANIFEST = ".pulseagree.json"
LOCK = ".pulseagree.lock"
STAGING = ".pulseagree-writing"
CACHE = ".pulseagree-cache"
MAIN_FILES = ("recordings.csv", "indices.csv", "agreement.csv", "results.json", "report.html")


def check_folder(folder: Path, names: Iterable[str] = MAIN_FILES) -> None:
    """Raises if writing these files would fail, or would overwrite someone else's."""
    existing = next(path for path in (folder, *folder.resolve().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise OutputError(
            f"{existing} is not a folder that can be written to. Choose another with --out."
        )
    ours = _our_files(folder)
    foreign = [name for name in names if name not in ours and os.path.lexists(folder / name)]
    if foreign and (ours or not _holds_our_results(folder)):
        raise OutputError(
            f"{folder} already holds {foreign[0]}, which pulseagree did not write. "
            "Choose another folder with --out, so that nothing is overwritten."
        )


def write_folder(folder: Path, files: Mapping[str, bytes], keep_earlier: bool = False) -> None:
    """Replaces the last run's files. They stay as they are until all new ones are on the disk.

    A second run into the same folder waits for the first, so that their files cannot mix.
    """
    check_folder(folder, [])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / LOCK):
            check_folder(folder, files)
            staging = folder / STAGING
            # A run that was killed while it wrote has left this behind.
            shutil.rmtree(staging, ignore_errors=True)
            staging.mkdir()
            try:
                _swap_in(folder, staging, files, keep_earlier)
            finally:
                shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        raise OutputError(
            f"The results cannot be written to {folder}: {error.strerror}. Close any program "
            "that holds its files, free some space, or choose another folder with --out."
        ) from error


def _swap_in(folder: Path, staging: Path, files: Mapping[str, bytes], keep_earlier: bool) -> None:
    earlier = _our_files(folder)
    stale = set() if keep_earlier else earlier - set(files)
    staged = {folder / name: staging / str(number) for number, name in enumerate(files)}
    for (target, path), content in zip(staged.items(), files.values(), strict=True):
        target.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    _claim(folder, earlier | set(files), staging)
    for target, path in staged.items():
        path.replace(target)
    for name in stale:
        (folder / name).unlink(missing_ok=True)
    _claim(folder, (earlier | set(files)) - stale, staging)


def _holds_our_results(folder: Path) -> bool:
    """An output folder that has lost its hidden manifest, as in a copy, is still ours."""
    try:
        return "pulseagree" in json.loads((folder / "results.json").read_bytes())["versions"]
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _our_files(folder: Path) -> set[str]:
    try:
        names = json.loads((folder / MANIFEST).read_bytes())["files"]
        return {
            name for name in names if (folder / name).resolve().is_relative_to(folder.resolve())
        }
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _claim(folder: Path, names: set[str], staging: Path) -> None:
    (staging / MANIFEST).write_text(
        json.dumps({"files": sorted(names)}, indent=1), encoding="utf-8"
    )
    (staging / MANIFEST).replace(folder / MANIFEST)
