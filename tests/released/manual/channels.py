import numpy as np
from gnuradio.bstr import load_profile
from gnuradio.bstr.sim import ArrayStream, Channel, ChannelSettings, Impairments

channel = Channel(load_profile("small"), ChannelSettings("spring"), 1, Impairments(carriers=2))
sent = np.ones((16_000, 3), np.complex64)  # (samples, users)
for piece in ArrayStream(channel, snr_db=20).run([sent]):
    print(piece.shape)  # (samples, antennas)
