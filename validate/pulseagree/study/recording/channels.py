"""The beats and the indices of each channel of one file, with nothing to compare them to."""

import math
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pulseagree.indices import compute_indices
from pulseagree.model import Beats, Channel, Recording, Role
from pulseagree.model.counting import counted
from pulseagree.study.protocol import Protocol
from pulseagree.study.recording.beats import (
    detected_in,
    systolic_beats,
)
from pulseagree.study.recording.inputs import origin_of, pressure_in_mmhg
from pulseagree.study.recording.records import Record

_ROLES = (Role.ECG, Role.PPG, Role.INTERVALS)


@dataclass(frozen=True)
class ChannelBeats:
    channel: Channel
    beats: Beats

    @property
    def notes(self) -> list[str]:
        nothing = [] if self.beats.accepted.any() else ["No interval was accepted."]
        return [f"{self.channel.name}: {note}" for note in (*self.beats.notes, *nothing)]

    def document(self) -> Record:
        return {
            "name": self.channel.name,
            "role": str(self.channel.role),
            "times_s": self.beats.times_s,
            "intervals_ms": self.beats.intervals_ms,
            "accepted": self.beats.accepted,
            "reasons": self.beats.reasons,
        }


def channel_beats(
    file: Path, recording: Recording, protocol: Protocol, preferred_only: bool
) -> list[ChannelBeats]:
    """Of the ECG, PPG and interval channels: role by role, and the preferred one first."""
    channels = [
        channel
        for role in _ROLES
        for channel in sorted(recording.channels, key=lambda channel: channel.rank)
        if channel.role is role and (channel is recording.preferred(role) or not preferred_only)
    ]
    if not channels:
        raise recording.missing(Role.ECG)
    return [ChannelBeats(one, _edited_beats(file, recording, one, protocol)) for one in channels]


def _edited_beats(file: Path, recording: Recording, channel: Channel, protocol: Protocol) -> Beats:
    found = detected_in(
        channel.data, channel.role, protocol.beats, origin_of(file, recording, channel)
    )
    if not (edits := found.edits()):
        return found.beats
    note = f"The beats include {counted(len(edits), 'edit')} made by hand."
    return found.edited(edits, protocol.beats).beats.noting(note)


def beats_table(found: list[ChannelBeats]) -> pd.DataFrame:
    """One row per beat. The first of each channel ends no interval."""
    rows = [
        (
            one.channel.name,
            str(one.channel.role),
            round(time_s, 6),
            round(interval_ms, 3),
            accepted,
            reason,
        )
        for one in found
        for time_s, interval_ms, accepted, reason in zip(
            one.beats.times_s.tolist(),
            [math.nan, *one.beats.intervals_ms.tolist()],
            [None, *one.beats.accepted.tolist()],
            ["", *one.beats.reasons.tolist()],
            strict=False,
        )
    ]
    return pd.DataFrame(
        rows, columns=["channel", "role", "time_s", "interval_ms", "accepted", "reason"]
    )


def index_documents(
    found: list[ChannelBeats], recording: Recording, protocol: Protocol
) -> list[Record]:
    """The indices over the whole file, with how much of it they rest on."""
    systolic = systolic_beats(pressure_in_mmhg(recording)[0], protocol)
    documents = []
    for one in found:
        beats = one.beats if protocol.beats.clean else one.beats.as_unbroken()
        values = compute_indices(
            beats, protocol.indices.names, settings=protocol.indices, systolic=systolic
        )
        documents.append(
            {
                "name": one.channel.name,
                "role": str(one.channel.role),
                "intervals": beats.accepted.size,
                "accepted": int(beats.accepted.sum()),
                "indices": values,
                "units": {name: protocol.unit(name) for name in values},
                "missing": values.reasons,
            }
        )
    return documents


def indices_table(documents: list[Record]) -> pd.DataFrame:
    rows = [
        (one["name"], one["role"], name, one["units"][name], value, one["missing"].get(name, ""))
        for one in documents
        for name, value in one["indices"].items()
    ]
    return pd.DataFrame(rows, columns=["channel", "role", "index", "unit", "value", "reason"])
