"""The table of formats, and the one way in."""

from pathlib import Path

import numpy as np

from pulseagree.model import Channel, ReadError, Recording, Role, Signal

_ROLES = {
    "ii": Role.ECG,
    "mlii": Role.ECG,
    "ecg": Role.ECG,
    "pleth": Role.PPG,
    "ppg": Role.PPG,
    "abp": Role.PRESSURE,
    "art": Role.PRESSURE,
    "resp": Role.RESPIRATION,
}


def read(
    path: str | Path,
    rate_hz: float | None = None,
    *,
    ecg: str | int | None = None,
    ppg: str | int | None = None,
) -> Recording:
    """The channels of a file, each with its role."""
    file = Path(path)
    try:
        signals = _wfdb(file) if file.suffix == ".hea" else _text(file, rate_hz)
    except (OSError, ValueError) as error:
        raise ReadError(f"{file.name} cannot be read: {error}. Check the file.") from error
    named = {str(ecg).lower(): Role.ECG, str(ppg).lower(): Role.PPG}
    channels = []
    for position, signal in enumerate(signals):
        chosen = named.get(signal.name.lower(), named.get(str(position)))
        role = chosen or _ROLES.get(signal.name.lower(), Role.OTHER)
        channels.append(Channel(signal.name, role, signal, -1 if chosen else 0))
    return Recording(file.name, "wfdb" if file.suffix == ".hea" else "text", tuple(channels))


def source_files(path: str | Path) -> list[Path]:
    file = Path(path)
    return [file, file.with_suffix(".dat")] if file.suffix == ".hea" else [file]


def _wfdb(path: Path) -> list[Signal]:
    import wfdb

    record = wfdb.rdrecord(str(path.resolve().with_suffix("")))
    return [
        Signal(samples, record.fs, name=name)
        for name, samples in zip(record.sig_name, record.p_signal.T, strict=True)
    ]


def _text(path: Path, rate_hz: float | None) -> list[Signal]:
    import pandas as pd

    frame = pd.read_csv(path, skipinitialspace=True)
    if str(frame.columns[0]).lower().startswith("time"):
        times_s = frame.pop(frame.columns[0]).to_numpy()
        rate_hz = round(1 / float(np.polyfit(np.arange(times_s.size), times_s, 1)[0]), 3)
    if rate_hz is None:
        raise ReadError(f"{path.name} states no sampling rate. Give it with --rate HZ.")
    return [Signal(frame[name].to_numpy(), rate_hz, name=name) for name in frame.columns]
