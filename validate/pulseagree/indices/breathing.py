"""The breathing rate, for telling which part of a disagreement follows the breath."""

import numpy as np
from scipy import signal

from pulseagree.indices.resampling import spectral_stretch
from pulseagree.indices.settings import IndexSettings
from pulseagree.indices.spectra import Spectrum, welch_spectrum
from pulseagree.indices.spectral import HF_SHORTEST_S
from pulseagree.model import Beats, Signal

# 5 to 36 breaths a minute.
BREATHING_BAND_HZ = (0.08, 0.6)


def breathing_rate_hz(beats: Beats, respiration: Signal | None, settings: IndexSettings) -> float:
    """The peak of the respiration channel's spectrum or, without one, of the intervals' HF band."""
    if respiration is not None and respiration.duration_s >= HF_SHORTEST_S:
        known = np.isfinite(respiration.samples)
        if known.mean() > 0.5 and np.ptp(respiration.samples[known]) > 0:
            samples = np.where(known, respiration.samples, respiration.samples[known].mean())
            length = int(HF_SHORTEST_S * respiration.rate_hz)
            spectrum = signal.welch(samples, respiration.rate_hz, nperseg=length, nfft=4 * length)
            return Spectrum(*spectrum).peak_hz(BREATHING_BAND_HZ)
    stretch = spectral_stretch(beats, HF_SHORTEST_S, settings)
    return welch_spectrum(stretch, stretch.intervals_ms).peak_hz(settings.hf_band_hz)
