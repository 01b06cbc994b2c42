"""Telling pulses from artefacts by their shape and height."""

from pulseagree.detection.fiducials import Rises
from pulseagree.detection.filtering import running_median
from pulseagree.detection.shapes import local_likeness, share_nearby, touching
from pulseagree.model import Beats, Rejection

# A pulse is compared from a little before its rise to well down its fall, in shares of the beat.
COMPARED_SHARES = (-0.25, 0.55)
TEMPLATE_BEATS = 90
SAME_SHAPE = 0.90
HEIGHT_BEATS = 21
SAME_HEIGHT_FACTOR = 2.2
FEWEST_GOOD_SHARE = 0.6


def reject_misshapen(beats: Beats, rises: Rises) -> Beats:
    usual_heights = running_median(rises.heights, HEIGHT_BEATS)
    likeness = local_likeness(rises.samples, rises.steepest, COMPARED_SHARES, TEMPLATE_BEATS)
    good = (
        (likeness > SAME_SHAPE)
        & (rises.heights < SAME_HEIGHT_FACTOR * usual_heights)
        & (rises.heights > usual_heights / SAME_HEIGHT_FACTOR)
    )
    beats = beats.rejecting(touching(share_nearby(good) < FEWEST_GOOD_SHARE), Rejection.NOISE)
    return beats.rejecting(touching(~good), Rejection.MISSHAPEN)
