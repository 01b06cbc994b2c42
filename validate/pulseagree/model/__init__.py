"""The values that flow between the stages."""

from pulseagree.model.arrays import BoolArray, FloatArray, IntArray, TextArray, runs
from pulseagree.model.beats import Beats, Rejection
from pulseagree.model.errors import (
    ChannelError,
    ClusterError,
    DataError,
    MissingRateError,
    OutputError,
    ProtocolError,
    PulseAgreeError,
    ReadError,
    suggestion,
)
from pulseagree.model.recording import Channel, Marker, Recording, Role
from pulseagree.model.signal import Signal

__all__ = [
    "Beats",
    "BoolArray",
    "Channel",
    "ChannelError",
    "ClusterError",
    "DataError",
    "FloatArray",
    "IntArray",
    "Marker",
    "MissingRateError",
    "OutputError",
    "ProtocolError",
    "PulseAgreeError",
    "ReadError",
    "Recording",
    "Rejection",
    "Role",
    "Signal",
    "TextArray",
    "runs",
    "suggestion",
]
