"""Every threshold by which the array is judged, with its reason. Most are ratios of powers."""

# One antenna against the others. The first two are of the usual antenna's SNR.
DEAF = 0.12  # fading moves a sound one by less, since it hears many echoes
HEARS = 0.4  # over this, one that is left out is mismatched, and neither dead nor noisy
SILENT = 1e-8  # of the usual power: nothing but rounding
FAINT = 0.03  # of the usual power: its own radio's noise has taken over
INTERMITTENT = 0.15  # its weakest pilot over its strongest, beyond what its neighbours fade by
NOISY = 4.0  # of the usual noise: it now adds less than it takes from the others
STILL_NOISY = 2.8  # to be taken back, so that one near the limit does not come and go
HARMLESS_NOISE = 2e-3  # of its signal: 64-QAM bears that
MISFIT = 0.2  # of its signal; coupling at -14 dB gives a sound end antenna up to 0.12
CLEAR = 7.0  # times the usual step in misfit between neighbours, by chance or rough wavefronts
FEWEST_JUDGED = 4  # antennas; with fewer, the model has more unknowns than the covariance
CORRELATED = 8.0  # of the median over all delays, which noise gives 1.4
LOST = 2.0  # misfit beyond which an antenna's gain means nothing

# The calibration's error, over the signal.
VAGUE = 0.02  # of a measured gain; noise alone gives over 0.1
ERROR = 1e-3  # 1.8 degrees; less is not worth a pass over the spectrum
ERROR_OVER_NOISE = 0.02  # nor is one that adds under 0.1 dB to the noise
IMITATED = 4.0  # times the blur, over the antennas: what multipath can pass off as such an error
QUIETER = 0.6  # what focusing must leave of the quietest beams, before any station is found
WORTH_TELLING = 1e-2  # 5.7 degrees; antennas 0.2 m out of place give a quarter of it
STEP = 0.2  # of a glance's correction: drift is followed in seconds, as exactly as by a survey

# Paths, or free signatures.
SHARP = 0.08  # the blur that a calibration may leave, to have been all that was wrong
BLURRED = 0.5  # more is no multipath, even if no calibration would help
MOST_HOLES = 0.3  # of the antennas; past this, the rest cannot tell what those heard
MOST_MISMATCHED = 0.1  # these do hear the users, and free signatures can use them
EVEN_LINE = 0.01  # squared radians by which stated positions may miss an even line
WORSE = 1.25  # times what the last frame's paths left: look at the array without waiting
LONGEST_WAIT = 32  # frames between thorough readings

# Bearings.
SECOND_SIGNATURE = 3.0  # times the least eigenvalue; noise alone spreads them by less
ONE_WAVE = 0.6  # mean phasor of one signature; a standing wave has 0.64, random phases less
EMPTY_SKY = 4e-3  # of the strongest beam: its sidelobes, and the error of a measured T
AS_GOOD = 1.1  # times the least misfit of squint; among such cuts of the sky, the emptiest wins
PLANE_WAVE = 0.7  # of a signature's power, along the best steering vector of stated positions
AMBIGUOUS = 2.0  # times what that leaves: another direction that leaves less is as likely


def coherent(antennas: int) -> float:
    """The mean of their phasors above which phases cannot be random."""
    return 0.9 if antennas > 24 else 0.96 if antennas >= 8 else 0.998
