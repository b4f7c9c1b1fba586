from gnuradio.bstr.recordings import SigmfWriter, open_for_profile

recording = open_for_profile("small", "capture.wav", swap_iq=True)
print(recording.warnings)
with SigmfWriter("clean", recording.channels, recording.sample_rate, recording.centre_hz) as writer:
    for block in recording.blocks():
        writer.gap(block.gap)
        writer.write(block.samples)  # complex64, (samples, antennas)
