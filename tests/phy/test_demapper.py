import numpy as np
import pytest
from gnuradio.bstr.phy import load_profile
from gnuradio.bstr.phy.detection import demapper
from gnuradio.bstr.phy.transmitter import map_codewords
from gnuradio.bstr.phy.waveform import qam
from gnuradio.bstr.phy.waveform.layout import layout_of
from gnuradio.bstr.phy.waveform.sequences import rotations


def by_element(layout, llr):
    """(code length, words) to (users, used elements, bits), in nats."""
    count, rows = layout.codewords, layout.codeword_symbols
    planes = llr.reshape(-1, rows, layout.users, count).transpose(2, 1, 3, 0) / 4
    codeword = (np.arange(count) - rotations(layout)[..., None]) % count
    return np.take_along_axis(planes, codeword[..., None], 2).reshape(
        layout.users, rows * count, -1
    )


@pytest.fixture(params=[(4, 2112), (16, 2112), (64, 2112), (16, 2000)])
def layout(request):
    order, length = request.param
    return layout_of(load_profile("small").replace(qam=order, length=length))


def test_kernels_match_sums_over_the_constellation(layout, every_instruction_set):
    rng, used = np.random.default_rng(0), layout.codewords * layout.codeword_symbols
    shape = (layout.code_length, layout.users * layout.codewords)
    prior = np.clip(rng.normal(size=shape) * rng.choice([3, 20, 200], shape), -127, 127).astype(
        np.int8
    )
    mapped = demapper.soft_map(layout, prior, [0, 1, 2])[:, :, :used]
    mean, variance = qam.soft_map(by_element(layout, prior))
    assert np.abs(mapped[:, 0] + 1j * mapped[:, 1] - mean).max() < 1e-3
    assert np.abs(mapped[:, 2] - variance).max() < 1e-3

    seen = rng.normal(size=(3, 3, layout.elements)).astype(np.float32)
    seen[:, 2] = 10 ** rng.uniform(-3, 1, (3, layout.elements))
    real, imaginary, spread = seen[:, :, :used].astype(float).swapaxes(0, 1)
    for given in prior, None:
        nats = by_element(layout, prior) * (given is not None)
        expected = np.clip(qam.soft_demap(real + 1j * imaginary, spread, nats), -31.75, 31.75)
        got = by_element(layout, demapper.soft_demap(layout, seen, given, [0, 1, 2]))
        assert np.abs(got - expected).max() < 0.13  # half a step


def test_demapping_undoes_the_transmitter(layout):
    bits = np.random.default_rng(1).integers(
        0, 2, (3 * layout.codewords, layout.code_length), np.uint8
    )
    sent = map_codewords(layout, bits)[layout.numerology.data_symbols].reshape(-1, 3).T
    seen = np.ascontiguousarray(np.stack([sent.real, sent.imag, 0 * sent.real + 0.01], axis=1))
    assert np.array_equal(demapper.soft_demap(layout, seen, None, [0, 1, 2]).T > 0, bits)
