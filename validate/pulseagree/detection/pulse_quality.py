"""Telling pulses from artefacts by their shape and height."""

import numpy as np

from pulseagree.detection.blocks import by_beat_blocks
from pulseagree.detection.fiducials import Rises, steepest_slope
from pulseagree.detection.filtering import around, running_median, slope_at
from pulseagree.detection.shapes import (
    GROUP_BEATS,
    NEIGHBOURHOOD_BEATS,
    local_likeness,
    share_nearby,
    touching,
)
from pulseagree.model import Beats, BoolArray, FloatArray, Rejection

# A pulse is compared from a little before its rise to well down its fall, in shares of the beat.
COMPARED_SHARES = np.linspace(-0.25, 0.55, 20)
TEMPLATE_GROUPS = 3
SAME_SHAPE = 0.90
# Steps near the heart rate drift in and out of time with the pulse. Each sum of the two may pass
# for a pulse, but no shape lasts.
STEADY_SHAPE = 0.96
HEIGHT_BEATS = 21
SAME_HEIGHT_FACTOR = 2.5
FEWEST_GOOD_SHARE = 0.6
# A pulse rises about twice as fast as it falls. A swinging limb goes both ways alike.
LOPSIDED_FACTOR = 1.35
CLEAREST_PERCENTILE = 90
# A wave that is not plainly lopsided is believed only if even its slopes repeat closely. Under
# strong steps they do not, since the true pulse wanders across them.
PLAINLY_LOPSIDED_FACTOR = 1.6
STEADY_SLOPES = 0.98
FALL_WITHIN_SHARE = 0.75

SYMMETRIC_NOTE = (
    "The PPG rises no faster than it falls. It may be heavily filtered, upside down, or steady "
    "movement and no pulse at all: look at the waveform."
)


def reject_misshapen(beats: Beats, rises: Rises) -> Beats:
    likeness = local_likeness(
        rises.samples, steepest_slope(rises), COMPARED_SHARES, TEMPLATE_GROUPS
    )
    good = (likeness > SAME_SHAPE) & _of_usual_height(rises.heights)
    lopsided = running_median(_rise_over_fall(rises), NEIGHBOURHOOD_BEATS)
    clearest = np.percentile(lopsided[good], CLEAREST_PERCENTILE) if good.any() else 0.0
    noisy = (
        (share_nearby(good) < FEWEST_GOOD_SHARE)
        | (running_median(likeness, GROUP_BEATS) < STEADY_SHAPE)
        | (lopsided < min(LOPSIDED_FACTOR, clearest / LOPSIDED_FACTOR))
        | _with_unsteady_slopes(lopsided < PLAINLY_LOPSIDED_FACTOR, rises)
    )
    beats = beats.rejecting(touching(noisy), Rejection.NOISE)
    beats = beats.rejecting(touching(~good), Rejection.MISSHAPEN)
    symmetric = clearest < LOPSIDED_FACTOR and beats.accepted.any()
    return beats.noting(SYMMETRIC_NOTE) if symmetric else beats


def _of_usual_height(heights: FloatArray) -> BoolArray:
    usual = running_median(heights, HEIGHT_BEATS)
    return (heights < SAME_HEIGHT_FACTOR * usual) & (heights > usual / SAME_HEIGHT_FACTOR)


def _with_unsteady_slopes(suspect: BoolArray, rises: Rises) -> BoolArray:
    if not suspect.any():
        return suspect
    likeness = local_likeness(
        rises.samples, steepest_slope(rises), COMPARED_SHARES, TEMPLATE_GROUPS, of_slopes=True
    )
    return suspect & (running_median(likeness, GROUP_BEATS) < STEADY_SLOPES)


def _rise_over_fall(rises: Rises) -> FloatArray:
    """The steepest slope of each pulse on its way up, over the steepest on its way down."""
    pace = np.median(np.diff(rises.steepest))
    ahead = np.arange(0, FALL_WITHIN_SHARE * pace + 3, 2).astype(np.intp)

    def falls(block: slice) -> FloatArray:
        steps = np.diff(around(rises.samples, rises.steepest[block], ahead))
        return np.asarray(-steps.min(axis=1) / 2)

    down = by_beat_blocks(falls, rises.steepest.size)
    up = slope_at(rises.samples, rises.steepest)
    return np.divide(up, down, out=np.zeros_like(up), where=down > 0)
