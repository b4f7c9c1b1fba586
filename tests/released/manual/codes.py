import numpy as np
from gnuradio.bstr.phy.codes import make_code
from gnuradio.bstr.phy.profile import CodeSettings

code = make_code(CodeSettings(family="nr", length=2112, information=1584))
rng = np.random.default_rng(1)
bits = rng.integers(0, 2, (8000, code.information))
variance = code.length / (2 * code.information * 10 ** (2.5 / 10))  # Eb/N0 = 2.5 dB
received = rng.normal(2.0 * code.encode(bits).T - 1, variance**0.5)
data, converged = code.decode(2 * received / variance, iterations=20, algorithm="min-sum")
print(np.any(data != np.packbits(bits, axis=1), axis=1).mean())
