"""Every threshold by which the array is judged, with its reason. All are ratios of powers."""

# One antenna against the others. The first two are of the usual antenna's SNR.
DEAF = 0.12  # fading moves a sound one by less, since it hears many echoes
HEARS = 0.4  # over this, one that is left out is mismatched, and neither dead nor noisy
SILENT = 1e-8  # of the usual power: nothing but rounding
FAINT = 0.03  # of the usual power: its own radio's noise has taken over
INTERMITTENT = 0.15  # its weakest pilot over its strongest, beyond what the others fade by
NOISY = 4.0  # of the usual noise or misfit: it now adds less than it takes from the others
STILL_NOISY = 2.8  # to be taken back, so that one near the limit does not come and go
HARMLESS_NOISE = 2e-3  # of its signal: 64-QAM bears that
MISFIT = 0.1  # of its signal; coupling at -14 dB gives a sound end antenna up to 0.05

# The calibration's error, over the signal.
ERROR = 1e-3  # 1.8 degrees; less is not worth a pass over the spectrum
ERROR_OVER_NOISE = 0.02  # nor is one that adds under 0.1 dB to the noise
WORTH_TELLING = 1e-2  # 5.7 degrees; antennas 0.2 m out of place give a quarter of it
LEAST_STEP = 0.15  # of a frame's correction, so that drift is followed within seconds

# Sharpness: the share of the echoes' power that lies about one direction each.
SHARP = 0.95  # a sound array's, and what a calibration must reach to be all that was wrong
FOCUSED = 0.45  # random phases reach this on 8 antennas, and far less on more
SHARPER = 0.04  # gained on users whom a calibration was not fitted to, if the array is at fault
PLANE = 0.8  # of the power about a direction, in one plane wave; under this, fronts are rough

# Paths, or free signatures.
POOR_FIT = 1.5, 0.01  # what paths may leave: of the preamble's noise, plus of the power
FAR_BETTER = 0.7  # of that; free signatures must leave less to be worth their time
MOST_HOLES = 0.3  # of the antennas; past this, filling them in converges too slowly
MOST_MISMATCHED = 0.1  # these do hear the users, and free signatures can use them
EVEN_LINE = 0.01  # squared radians by which stated positions may miss an even line
LONGEST_WAIT = 32  # frames between surveys that keep changing nothing

# Bearings.
PLANE_WAVE = 0.7  # of a signature's power, along the best steering vector of stated positions
AMBIGUOUS = 2.0  # times what that leaves: another direction that leaves less is as likely


def coherent(antennas: int) -> float:
    """The mean of their phasors above which phases cannot be random."""
    return 0.9 if antennas > 24 else 0.96 if antennas >= 8 else 0.998
