"""Frame error rates of the (2112, 1584) codes with BPSK in white noise, beside AFF3CT's."""

import numpy as np
from gnuradio.bstr.phy.codes import Code, make_code
from gnuradio.bstr.phy.profile import CodeSettings
from page import table, write_section

EBN0_DB = (2.25, 2.5, 2.75)
# AFF3CT 3.0.2, flooding sum-product with 50 iterations.
CODES = {
    "NR": (CodeSettings("nr"), (0.19, 2.7e-2, 1.6e-3)),
    "802.16e 3/4A": (CodeSettings("wimax", variant="A"), (0.53, 0.14, 1.8e-2)),
    "802.16e 3/4B": (CodeSettings("wimax", variant="B"), (0.35, 6.7e-2, 7.6e-3)),
}
DECODERS = (("sum-product-flooding", 50), ("sum-product", 20), ("min-sum", 20))
ERRORS, BATCH = 100, 1000


def error_rates(code: Code, ebn0_db: float) -> list[str]:
    rng = np.random.default_rng(1)
    variance = code.length / (2 * code.information * 10 ** (ebn0_db / 10))
    errors, words = np.zeros(len(DECODERS)), 0
    while errors.min() < ERRORS:
        bits = rng.integers(0, 2, (BATCH, code.information))
        llr = 2 * rng.normal(2.0 * code.encode(bits).T - 1, variance**0.5) / variance
        for column, (algorithm, iterations) in enumerate(DECODERS):
            data, _ = code.decode(llr, iterations=iterations, algorithm=algorithm)
            errors[column] += np.any(data != np.packbits(bits, axis=1), axis=1).sum()
        words += BATCH
    return [f"{count / words:.2g}" for count in errors]


def main() -> None:
    rows = [
        (name, ebn0_db, peer, *error_rates(make_code(settings), ebn0_db))
        for name, (settings, peers) in CODES.items()
        for ebn0_db, peer in zip(EBN0_DB, peers)
    ]
    header = ("Code", "Eb/N0, dB", "AFF3CT", *(f"`{name}`, {count}" for name, count in DECODERS))
    write_section(
        __file__,
        "LDPC codes",
        f"Frame error rates of the (2112, 1584) codes with BPSK in white noise, from {ERRORS} "
        "errors or more each, by decoder and iterations. AFF3CT 3.0.2 ran flooding sum-product "
        f"with 50 iterations.\n\n{table(header, rows)}",
    )


if __name__ == "__main__":
    main()
