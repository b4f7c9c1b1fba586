"""Streams a file of interleaved cf32 at its true rate, as a gr-zeromq PUB Sink with tags would.

It waits for a subscriber, so that a test knows which samples arrive. It prints its address, and
then the monotonic time of its first sample.
"""

import argparse
import struct
import time

import numpy as np
import pmt
import zmq

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file")
parser.add_argument("--channels", type=int, required=True)
parser.add_argument("--rate", type=int, required=True)
parser.add_argument("--seconds", type=float, help="loop the file for this long")
parser.add_argument("--speed", type=float, default=1.0)
parser.add_argument("--overflow", type=float, nargs="*", default=[], help="when, in seconds")
parser.add_argument("--lose", type=float, nargs="*", default=[], help="when messages go astray")
parser.add_argument("--length", type=float, default=0.06, help="of each loss")
arguments = parser.parse_args()

rate, size = arguments.rate, arguments.rate // 100
samples = np.memmap(arguments.file, np.complex64, "r").reshape(-1, arguments.channels)
total = round(arguments.seconds * rate) if arguments.seconds else len(samples)
overflowed, lost = (
    {round(start * 100) + i for start in starts for i in range(round(arguments.length * 100))}
    for starts in (arguments.overflow, arguments.lose)
)
socket = zmq.Context().socket(zmq.XPUB)
print(f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}", flush=True)
socket.recv()
began, offset, tag_next = time.monotonic(), 0, True
print(began, flush=True)
for number, position in enumerate(range(0, total, size)):
    block = samples.take(range(position, min(position + size, total)), axis=0, mode="wrap")
    time.sleep(max(began + (position + size) / rate / arguments.speed - time.monotonic(), 0))
    if number in overflowed:
        tag_next = True
        continue
    header = struct.pack("=HBQQ", 0x5FF0, 1, offset, tag_next)
    if tag_next:
        whole, part = divmod(position, rate)
        value = pmt.make_tuple(pmt.from_uint64(1_800_000_000 + whole), pmt.from_double(part / rate))
        parts = pmt.intern("rx_time"), value, pmt.PMT_F
        header += struct.pack("=Q", offset) + b"".join(map(pmt.serialize_str, parts))
    if number not in lost:
        socket.send(header + block.tobytes())
    offset, tag_next = offset + len(block), False
socket.close(linger=5000)
socket.context.term()
