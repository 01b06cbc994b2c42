"""MATLAB files, up to version 7.3: vectors and matrices, loose or in structures."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from pulseagree.model import FloatArray, ReadError, Recording, Role
from pulseagree.readers import limits, names
from pulseagree.readers.columns.recording import recording_from_table
from pulseagree.readers.columns.sampling import is_rate_name
from pulseagree.readers.source import Source
from pulseagree.readers.tables.store import Cells
from pulseagree.readers.tables.table import Column, Table

# Numbers, or the lines of a text, by a name such as `session.ecg`.
Variables = dict[str, FloatArray | list[str]]

_LABELS = ("labels", "label", "titles", "names", "channels", "channel names", "columns")
_FEWEST_SAMPLES = 10
_MOST_CHANNELS = 256
_DEEPEST_NESTING = 8


@dataclass(frozen=True)
class _Sampling:
    """A vector's length, and the variable that gives its rate."""

    size: int
    rate_name: str = ""
    rate_hz: float | None = None


def recognises(source: Source) -> bool:
    return source.suffix == ".mat"


def holds_many_records(source: Source) -> bool:
    """Whether the file is one array of structures, as a whole database is."""
    from scipy.io import whosmat

    if _is_hdf5(source):
        return False
    variables = whosmat(str(source.path))
    return any(variables) and all(
        kind == "struct" and max(shape) > 1 for _, shape, kind in variables
    )


def read(source: Source, rate_hz: float | None) -> Recording:
    variables = dict(_load_hdf5(source) if _is_hdf5(source) else _load_classic(source))
    if "datastart" in variables and "dataend" in variables:
        raise ReadError(
            f"{source.name} comes from LabChart, which joins all channels into one vector. "
            "Export the recording from LabChart as text."
        )
    groups: dict[_Sampling, dict[str, FloatArray]] = defaultdict(dict)
    for name, values in _vectors(variables):
        groups[_sampling(name, values.size, variables)][name] = values
    if not groups:
        raise ReadError(
            f"{source.name} holds no vector of samples. Save one recording per file, with each "
            "channel as a numeric variable, and not in a table, cell array or array of structures."
        )
    return _joined(source.name, groups, rate_hz)


def _joined(
    source: str, groups: dict[_Sampling, dict[str, FloatArray]], given_hz: float | None
) -> Recording:
    """Vectors of one length and rate form a table. The user's rate is that of the main one."""
    main = max(groups, key=lambda each: (any(map(_has_role, groups[each])), each.size))
    whole = recording_from_table(_table(source, groups[main]), given_hz, main.rate_hz)
    channels, notes = list(whole.channels), list(whole.warnings)
    for sampling, vectors in groups.items():
        if sampling == main:
            continue
        try:
            rate_hz = _own_rate_hz(sampling, main)
            part = recording_from_table(_table(source, vectors), None, rate_hz)
        except ReadError as error:
            if sampling.rate_hz and any(map(_has_role, vectors)):
                raise ReadError(
                    f"{source} gives one rate, {sampling.rate_name}, for signals of different "
                    "lengths. Save a rate for each, such as fs_ecg and fs_ppg."
                ) from error
            notes.append(f"Left out, for want of a rate of their own: {', '.join(vectors)}.")
        else:
            channels += part.channels
            notes += part.warnings
    numbered = tuple(replace(channel, column=at) for at, channel in enumerate(channels))
    return replace(whole, channels=numbered, warnings=tuple(notes))


def _own_rate_hz(sampling: _Sampling, main: _Sampling) -> float | None:
    """One rate cannot be that of two signals of quite different lengths."""
    is_shared = sampling.rate_name == main.rate_name
    return None if is_shared and abs(sampling.size / main.size - 1) > 0.1 else sampling.rate_hz


def _has_role(name: str) -> bool:
    return names.role_of(name) in (Role.ECG, Role.PPG)


def _table(source: str, vectors: dict[str, FloatArray]) -> Table:
    fields = tuple(
        Column(position, name, Cells.of(pa.array(values)))
        for position, (name, values) in enumerate(vectors.items())
    )
    return Table(source, fields, np.arange(1, len(fields[0].cells) + 1, dtype=np.int32))


def _vectors(variables: Variables) -> Iterator[tuple[str, FloatArray]]:
    """Each vector, and each channel of a matrix. The longer side of a matrix is time."""
    for name, values in variables.items():
        if (
            isinstance(values, list)
            or values.ndim > 2
            or max(values.shape, default=0) < _FEWEST_SAMPLES
        ):
            continue
        if values.ndim == 1:
            yield name, values
        elif min(values.shape) <= _MOST_CHANNELS:
            rows = values if values.shape[0] < values.shape[1] else values.T
            titles = _labels(variables, len(rows)) or [f"{name} {at}" for at in range(len(rows))]
            for at, (title, row) in enumerate(zip(titles, rows, strict=True)):
                yield (f"{title} {at}" if titles.count(title) > 1 else title), row


def _labels(variables: Variables, count: int) -> list[str]:
    for name, texts in variables.items():
        is_labels = names.words(name.rpartition(".")[2]) in _LABELS
        if is_labels and isinstance(texts, list) and len(texts) == count:
            return texts
    return []


def _sampling(name: str, size: int, variables: Variables) -> _Sampling:
    """The one rate that is meant for a vector: `fs_ecg` or `ecg.fs` for `ecg`, or else `fs`."""
    scalars = {
        key: float(value)
        for key, value in variables.items()
        if not isinstance(value, list) and value.ndim == 0 and value > 0
    }
    if "isi" in scalars and variables.get("isi_units") == ["ms"]:
        return _Sampling(size, "isi", 1000 / scalars["isi"])  # AcqKnowledge's export.
    own = set(names.words(name).split())
    closeness = {}
    for key in filter(is_rate_name, scalars):
        words = set(names.words(key).split())
        if all(names.role_of(word) is Role.OTHER for word in words - own):
            closeness[key] = len(words & own)
    closest = [key for key, shared in closeness.items() if shared == max(closeness.values())]
    if len({scalars[key] for key in closest}) != 1:
        return _Sampling(size)
    return _Sampling(size, closest[0], scalars[closest[0]])


def _is_hdf5(source: Source) -> bool:
    return (
        source.start.startswith((b"MATLAB 7.3", b"\x89HDF")) or source.start[512:516] == b"\x89HDF"
    )


def _load_classic(source: Source) -> Iterator[tuple[str, FloatArray | list[str]]]:
    from scipy.io import loadmat, whosmat

    sizes = [float(np.prod(shape, dtype=np.float64)) for _, shape, _ in whosmat(str(source.path))]
    limits.check_unpacked(source.name, int(8 * sum(sizes)))
    content = loadmat(str(source.path), simplify_cells=True)
    for name, value in content.items():
        if not name.startswith("__"):
            yield from _flatten(name, value)


def _flatten(name: str, value: Any) -> Iterator[tuple[str, FloatArray | list[str]]]:
    if isinstance(value, dict):
        for field, inner in value.items():
            yield from _flatten(f"{name}.{field}", inner)
    elif isinstance(value, str | int | float | np.ndarray | np.generic):
        array = np.squeeze(value)
        if array.dtype.kind in "iuf":
            yield name, array.astype(np.float64)
        elif all(isinstance(item, str) for item in array.flat):
            yield name, [item.strip() for item in array.flat]


def _load_hdf5(source: Source) -> list[tuple[str, FloatArray | list[str]]]:
    import h5py

    with h5py.File(source.path, "r") as file:
        datasets = list(_datasets(file, ""))
        limits.check_unpacked(source.name, sum(8 * (each.size or 0) for _, each in datasets))
        return [found for name, dataset in datasets for found in _flatten(name, _value(dataset))]


def _datasets(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    """The arrays in the file itself: no link to another file is followed."""
    import h5py

    for key in group:
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        item = group[key]
        if isinstance(item, h5py.Group) and prefix.count(".") < _DEEPEST_NESTING:
            yield from _datasets(item, f"{prefix}{key}.")
        elif isinstance(item, h5py.Dataset) and _is_stored_here(item):
            yield f"{prefix}{key}", item


def _is_stored_here(dataset: Any) -> bool:
    return not (dataset.external or dataset.is_virtual or "MATLAB_object_decode" in dataset.attrs)


def _value(dataset: Any) -> Any:
    """HDF5 holds MATLAB's arrays transposed, its text as 16-bit codes and its cells as links."""
    kind = np.bytes_(dataset.attrs.get("MATLAB_class", b""))
    if kind == b"char":
        return np.array(["".join(map(chr, row)) for row in np.atleast_2d(dataset[()]).T])
    if kind == b"cell" and dataset.dtype.kind == "O":
        items = [dataset.file[link] for link in dataset[()].flat]
        is_text = all(item.attrs.get("MATLAB_class") == b"char" for item in items)
        return np.array([_value(item)[0] for item in items]) if is_text else None
    return np.asarray(dataset[()]).T
