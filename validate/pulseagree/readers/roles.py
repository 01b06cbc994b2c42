"""What each channel measures: by its name, then by its content, then as the user says."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pulseagree.model import Channel, ChannelError, FloatArray, Recording, Role, Signal
from pulseagree.readers import names, storage

_CHOSEN_RANK = -1
_LIFELESS_RANK = 100
# Below these rates a channel is a monitor's trend, whatever its name.
_SLOWEST_HZ = {Role.ECG: 8.0, Role.PPG: 8.0, Role.PRESSURE: 8.0, Role.RESPIRATION: 2.5}
_PULSE_BAND_HZ = (0.6, 4.0)
_WINDOW_S = 8.0
_MOST_WINDOWS = 200
_COLOURS = ({"r", "g", "b"}, {"red", "green", "blue"})
# A colour with less than this share of the best one's pulse power carries no pulse.
_FAINTEST_COLOUR = 0.01


def waveform_channel(signal: Signal, *descriptions: str) -> Channel:
    """A channel with the role that the first telling description gives; by default, its name."""
    for description in descriptions or (signal.name,):
        role = names.role_of(description)
        if role is not Role.OTHER:
            is_waveform = signal.rate_hz >= _SLOWEST_HZ.get(role, np.inf) and signal.unit != "bpm"
            if is_waveform:
                return Channel(signal.name, role, signal, names.rank_of(description, role))
            break
        if names.is_heart_rate(description):
            break
    return Channel(signal.name, Role.OTHER, signal)


def settle_roles(recording: Recording) -> Recording:
    """Settles what names leave open, and puts channels without a signal last."""
    channels = _with_unique_names(recording.channels)
    channels = _with_colours(_with_letter_leads(channels))
    notes: list[str] = []
    for position, channel in enumerate(channels):
        channels[position], note = _by_content(channel, channels, recording.source)
        notes += [note] if note else []
    return replace(recording, channels=tuple(channels), warnings=(*recording.warnings, *notes))


def choose(recording: Recording, ecg: str | int | None, ppg: str | int | None) -> Recording:
    """Gives the channels that the user names their role and the best rank."""
    wanted = {Role.ECG: ecg, Role.PPG: ppg}
    chosen = {
        role: _find(recording, str(name)) for role, name in wanted.items() if name not in (None, "")
    }
    if len(chosen) == 2 and chosen[Role.ECG] is chosen[Role.PPG]:
        raise ChannelError(
            f"{recording.source}: {chosen[Role.ECG].name!r} is named as both the ECG and the PPG. "
            "Name a different channel for each."
        )
    channels, notes = list(recording.channels), list(recording.warnings)
    for role, channel in chosen.items():
        if isinstance(channel.data, Signal):
            notes += _doubts(channel, channel.data, role)
            named = replace(channel, role=role, rank=_CHOSEN_RANK)
        else:
            named = replace(channel, rank=_CHOSEN_RANK)
        channels[channels.index(channel)] = named
    return replace(recording, channels=tuple(channels), warnings=tuple(notes))


def _find(recording: Recording, name: str) -> Channel:
    name = name.strip()
    if not name.isdecimal() or any(channel.name == name for channel in recording.channels):
        return recording.channel(name)
    for channel in recording.channels:
        if channel.column == int(name):
            return channel
    known = ", ".join(f"{channel.column} ({channel.name})" for channel in recording.channels)
    raise ChannelError(
        f"{recording.source} has no channel in column {name}, counted from 0. Choose from: {known}."
    )


def _doubts(channel: Channel, signal: Signal, role: Role) -> list[str]:
    is_rate = names.is_heart_rate(channel.name) or names.may_be_pulse_wave(channel.name)
    if _is_too_slow(signal) or (is_rate and not _is_pulse_wave(signal)):
        return [
            f"{channel.name!r} was named as the {role.upper()}, but it looks like a trend of rates "
            "and not like a waveform."
        ]
    return []


def _with_unique_names(channels: Sequence[Channel]) -> list[Channel]:
    seen: Counter[str] = Counter()
    unique = []
    for position, channel in enumerate(channels):
        seen[channel.name] += 1
        name = channel.name + (f" #{seen[channel.name]}" if seen[channel.name] > 1 else "")
        data = (
            replace(channel.data, name=name) if isinstance(channel.data, Signal) else channel.data
        )
        column = position if channel.column is None else channel.column
        unique.append(replace(channel, name=name, data=data, column=column))
    return unique


def _with_letter_leads(channels: list[Channel]) -> list[Channel]:
    """`I`, `V` and `V1` are leads if they are in millivolts, or stand beside other vital signs."""
    is_monitor = any(channel.role in _SLOWEST_HZ for channel in channels)

    def settled(channel: Channel) -> Channel:
        signal = channel.data
        if not (isinstance(signal, Signal) and names.is_bare_letter_lead(channel.name)):
            return channel
        is_lead = is_monitor or signal.unit.casefold() in ("mv", "uv", "μv")
        if is_lead and not _is_too_slow(signal):
            return replace(channel, role=Role.ECG, rank=names.rank_of(channel.name, Role.ECG))
        return channel

    return [settled(channel) for channel in channels]


def _with_colours(channels: list[Channel]) -> list[Channel]:
    """A camera's three colours are PPGs, ranked by the strength of their pulse."""
    for colours in _COLOURS:
        powers = {
            position: _pulse_power(channel.data)[0]
            for position, channel in enumerate(channels)
            if isinstance(channel.data, Signal)
            and set(names.words(channel.name).split()) - {"mean", "avg"} in ({c} for c in colours)
        }
        if len(powers) == len(colours) and max(powers.values()) > 0:
            for rank, position in enumerate(sorted(powers, key=lambda each: -powers[each])):
                has_pulse = powers[position] > _FAINTEST_COLOUR * max(powers.values())
                role = Role.PPG if has_pulse else Role.OTHER
                channels[position] = replace(channels[position], role=role, rank=rank + 1)
    return channels


def _by_content(channel: Channel, channels: Sequence[Channel], source: str) -> tuple[Channel, str]:
    signal = channel.data
    if not isinstance(signal, Signal):
        return channel, ""
    if channel.role is not Role.OTHER:
        is_lifeless = _changing_share(signal) < 0.02
        return replace(channel, rank=channel.rank + _LIFELESS_RANK * is_lifeless), ""
    if names.may_be_pulse_wave(channel.name) and _is_pulse_wave(signal):
        note = f"{channel.name!r} was taken as a PPG, because it pulsates as no heart rate does."
        return replace(channel, role=Role.PPG, rank=5), note
    if names.role_of(channel.name) in (Role.ECG, Role.PPG) and _is_too_slow(signal):
        return channel, (
            f"{channel.name!r} has only {signal.rate_hz:.3g} samples a second, so it was not taken "
            "as a waveform. Check the unit of time, or give the rate with --rate HZ."
        )
    role = names.role_of(source)
    is_plain = names.is_plain(channel.name) and not _is_too_slow(signal)
    if len(channels) == 1 and is_plain and role in (Role.ECG, Role.PPG):
        note = f"The only channel was taken as {role.upper()}, because the file's name says so."
        return replace(channel, role=role), note
    return channel, ""


def _is_too_slow(signal: Signal) -> bool:
    return signal.rate_hz < _SLOWEST_HZ[Role.PPG]


def _is_pulse_wave(signal: Signal) -> bool:
    return signal.unit != "bpm" and _changing_share(signal) > 0.05 and _pulse_power(signal)[1] > 0.4


def _changing_share(signal: Signal) -> float:
    """The share of samples that differ from the one before, once thinned to about 50 Hz."""
    samples = signal.samples
    every = max(int(signal.rate_hz // 50), samples.size // storage.PROBE_SAMPLES, 1)
    thinned = storage.take(samples, np.arange(0, samples.size, every))
    return float((np.abs(np.diff(thinned)) > 0).mean()) if thinned.size > 1 else 0.0


def _pulse_power(signal: Signal) -> tuple[float, float]:
    """In a usual window, the power in the band of heartbeats, and its share of all slow power."""
    windows = _windows(signal)
    if _is_too_slow(signal) or not windows.size:
        return 0.0, 0.0
    size = windows.shape[1]
    level = windows - np.linspace(windows[:, 0], windows[:, -1], size, axis=1)
    power = np.abs(np.fft.rfft((level - level.mean(axis=1, keepdims=True)) * np.hanning(size))) ** 2
    frequencies_hz = np.fft.rfftfreq(size, 1 / signal.rate_hz)
    low_hz, high_hz = _PULSE_BAND_HZ
    slow = power[:, frequencies_hz <= high_hz].sum(axis=1)
    pulse = power[:, (frequencies_hz >= low_hz) & (frequencies_hz <= high_hz)].sum(axis=1)
    return float(np.median(pulse)), float(np.median(pulse / np.maximum(slow, 1e-300)))


def _windows(signal: Signal) -> FloatArray:
    size = max(min(int(_WINDOW_S * signal.rate_hz), signal.samples.size), 1)
    count = signal.samples.size // size
    starts = size * np.arange(0, count, max(count // _MOST_WINDOWS, 1))
    positions = (starts[:, None] + np.arange(size)).ravel()
    windows = storage.take(signal.samples, positions).reshape(-1, size)
    return np.asarray(windows[np.isfinite(windows).all(axis=1)])
