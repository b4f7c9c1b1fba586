"""Reads an audio file as the upper sideband that an SSB station would send."""

import os
import struct
import warnings

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError

_MAX_BYTES = 256 << 20
_LOW_HZ, _HIGH_HZ, _RATE = 100, 3000, 4000


def read_sideband(path: str) -> tuple[NDArray[np.complex64], float, float]:
    """100 to 3000 Hz of a WAV file at unit power: samples, their centre frequency, their rate."""
    import scipy.io.wavfile

    try:
        if os.path.getsize(path) > _MAX_BYTES:
            raise InputError(f"audio {path} is over the limit of {_MAX_BYTES >> 20} MB; cut it")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", scipy.io.wavfile.WavFileWarning)
            rate, data = scipy.io.wavfile.read(path)
    except OSError as error:
        raise InputError(f"cannot read audio {path}: {error.strerror}") from error
    except InputError:
        raise
    except (ValueError, EOFError, struct.error, UnboundLocalError, ZeroDivisionError) as error:
        raise InputError(f"audio {path} is not a PCM or float WAV file; convert it") from error
    if rate < 1000 or len(data) < rate / 10:
        raise InputError(f"audio {path} is under 0.1 s or 1000 S/s; give a longer or faster one")
    mono = data.reshape(len(data), -1).mean(axis=1, dtype=np.float32)
    spectrum, seconds = scipy.fft.rfft(mono - mono.mean()), len(mono) / rate
    size, centre = round(_RATE * seconds), round((_LOW_HZ + _HIGH_HZ) / 2 * seconds)
    bins = np.arange(round(_LOW_HZ * seconds), min(round(_HIGH_HZ * seconds), len(spectrum)))
    shifted = np.zeros(size, complex)
    shifted[bins - centre] = spectrum[bins]
    sideband = scipy.fft.ifft(shifted)
    power = np.mean(np.abs(sideband) ** 2)
    if not 0 < power < np.inf:
        raise InputError(f"audio {path} is silent or holds NaNs; give a file with sound in it")
    return (sideband / np.sqrt(power)).astype(np.complex64), centre / seconds, size / seconds
