"""Each stage works alone, on what it is given, and changes nothing that it was given."""

import dataclasses
import gc
import weakref

import numpy as np
import pytest
from array_support import link
from frame_support import Followed
from gnuradio.bstr import InputError, phy
from gnuradio.bstr.phy import receiver as stages
from gnuradio.bstr.phy.codes import make_code
from gnuradio.bstr.phy.sync.synchroniser import FrameSynchroniser
from gnuradio.bstr.phy.values import Beams, ChannelState, Llrs, Prior, Result, Skipped, Spectrum
from test_sync_and_estimator import record

SMALL = phy.load_profile("small")


def normal(*shape):
    return np.random.default_rng(0).standard_normal((*shape, 2)) @ [1, 1j]


def captures(profile, samples):
    synchroniser = FrameSynchroniser(profile)
    return synchroniser.push(samples) + synchroniser.finish()


def chain(profile, capture, at=None, edit=None):
    """The channel state, with ``edit`` applied to the data after stage number ``at``."""
    steps = [
        lambda value: value,
        lambda value: stages.demodulate(profile, value),
        lambda value: stages.apply_window(profile, value),
        lambda value: stages.transform_beams(profile, value),
        stages.ChannelEstimator(profile).process,
    ]
    value = capture
    for number, step in enumerate(steps):
        value = step(value)
        if number == at:
            assert value.data.shape == value.shape and len(value.axes) == len(value.shape)
            value = value.with_data(edit(value.data).ravel())
    return value


def delivered(profile, state):
    return len(Followed(stages.Receiver(profile), state).packets)


@pytest.fixture(scope="module")
def capture():
    return captures(SMALL, link("small").samples)[0]


def test_the_functions_on_arrays_are_the_dense_formulas():
    profile, samples = SMALL.replace(antennas=9, window="hann"), 7 * normal(13130, 9)
    spectrum = phy.demodulate(profile, samples, start=10)
    bins = np.fft.fft(samples[10:].reshape(41, 320, 9)[:, 64:], axis=1, norm="ortho")
    assert np.allclose(spectrum, np.fft.fftshift(bins, axes=1)[:, 32:-32], atol=1e-4)
    taps = np.sin(np.pi * np.arange(1, 10) / 10) ** 2
    assert np.allclose(phy.window(profile, spectrum), spectrum * taps / taps.mean(), atol=1e-4)
    steering = np.exp(-2j * np.pi * np.outer(np.arange(9) - 4, np.arange(18) - 9) / 18) / 3
    part = spectrum[:2, :21]
    assert np.allclose(phy.beam_transform(profile, part), part @ steering.conj(), atol=1e-4)


@pytest.mark.parametrize("dtype", [np.int8, np.float32, float])
def test_the_decoder_takes_any_words(dtype):
    bits = np.random.default_rng(0).integers(0, 2, (5, 1584))
    llrs = (8.0 * make_code(SMALL.code).encode(bits).T - 4).astype(dtype)
    llrs[::40] = 0
    decoded, converged = phy.decode(SMALL, llrs)
    assert np.array_equal(decoded, bits) and converged.all()
    prior, result = stages.Decoder(SMALL).take(Llrs.from_data(SMALL, llrs.ravel(), {"words": 5}))
    assert np.array_equal(result.data, bits) and len(result.packets) == 0
    assert prior.final and np.array_equal(prior.data[1::40] > 0, llrs[1::40] > 0)


@pytest.mark.parametrize("at", range(5))
def test_zeros_in_mean_nothing_out(capture, at):
    assert delivered(SMALL, chain(SMALL, capture, at, np.zeros_like)) == 0


@pytest.mark.parametrize("detector", ["wbstr", "mmse", "mmse-reference"])
@pytest.mark.parametrize("at", range(5))
def test_changed_data_are_decoded(capture, at, detector):
    profile = SMALL.replace(detector=detector)
    assert delivered(profile, chain(profile, capture, at, lambda data: 1.001 * data)) == 36


@pytest.mark.parametrize("at", [1, 2, 3])
def test_a_notch_stays_a_notch_on_a_frame_that_would_be_retimed(at):
    profile = SMALL.replace(antennas=24)
    paths = [(0, 0.6, 0, 20, 0), (1, -0.6, 0, 20, 0), (2, 0, 3.9, -3, 0)]
    (frame,) = captures(profile, record(profile, paths, frames=1, snr_db=21)[0])
    assert chain(profile, frame).header.start != frame.header.start
    state = chain(profile, frame, at, lambda data: data * (np.arange(192) // 4 != 9)[:, None])
    assert not state.data[:, 36:40].any() and state.data[:, 40].all()


def test_an_omitted_window_is_no_window(capture):
    spectrum = stages.demodulate(SMALL, capture)
    state = stages.ChannelEstimator(SMALL).process(stages.transform_beams(SMALL, spectrum))
    assert np.allclose(state.data, phy.beam_transform(SMALL, spectrum.data), atol=1e-5)
    bare = SMALL.replace(window="none")
    beliefs = stages.SisoDetector(SMALL, give_beliefs=True).take(state)[0]
    assert np.array_equal(
        beliefs.mean, stages.SisoDetector(bare, True).take(chain(bare, capture))[0].mean
    )


def test_the_detector_needs_only_data_and_metadata(capture):
    state = chain(SMALL, capture)
    rebuilt = ChannelState.from_data(SMALL, state.data.ravel(), state.metadata())
    assert delivered(SMALL, rebuilt) == 36
    assert (
        delivered(SMALL, state.with_metadata({"path_cosine": -state.channel.cosine[::-1] / 3})) == 0
    )
    with pytest.raises(InputError, match="lack path_user"):
        ChannelState.from_data(SMALL, state.data, {})


@pytest.mark.parametrize(
    "work, cause",
    [
        (lambda c: stages.apply_window(SMALL, c), "takes Spectrum and was given Capture"),
        (lambda c: stages.demodulate(SMALL.replace(users=2), c), "another profile"),
        (lambda c: c.with_data(np.zeros(7)), "8 antennas"),
        (lambda c: phy.demodulate(SMALL, np.zeros((100, 8))), "give a whole frame"),
        (lambda c: phy.decode(SMALL, np.zeros((2112, 2), complex)), "give int8, or floats"),
        (lambda c: Spectrum.from_data(SMALL, normal(2, 3, 8), {"window": [1, 2]}), "8 positive"),
        (
            lambda c: stages.ChannelEstimator(SMALL).process(
                Beams.from_data(SMALL, normal(2, 192, 16), {})
            ),
            "a frame has 41",
        ),
    ],
)
def test_wrong_input_is_named(capture, work, cause):
    with pytest.raises(InputError, match=cause):
        work(capture)


def test_results_keep_their_order_and_priors_are_never_overwritten(capture):
    detector, decoder = stages.SisoDetector(SMALL), stages.Decoder(SMALL)
    (slow,), (fast,) = (detector.take(chain(SMALL, capture.with_header(tag=t))) for t in "ab")
    (prior,) = decoder.take(slow.with_data(slow.data * (np.arange(36) > 0)))
    kept = prior.data.copy(), prior.delivered.copy()
    assert decoder.take(fast) == [] and kept[1].sum() == 35
    results = decoder.take(*detector.take_prior(prior))
    assert [(r.header.tag, r.report.decoded_by_iteration) for r in results] == [
        ("a", [35, 36]),
        ("b", [36]),
    ]
    assert np.array_equal(prior.data, kept[0]) and np.array_equal(prior.delivered, kept[1])


def test_a_detector_can_take_charge_of_the_loop(capture):
    (llrs,), decoder = stages.SisoDetector(SMALL).take(chain(SMALL, capture)), stages.Decoder(SMALL)
    erased = llrs.with_data(llrs.data * (np.arange(36) > 0).astype(np.int8))
    (prior,) = decoder.take(dataclasses.replace(erased, wants_prior=True, iteration=9))
    assert isinstance(prior, Prior) and prior.delivered.sum() == 35 and not prior.final
    prior, result = decoder.take(dataclasses.replace(llrs, wants_prior=True, iteration=10))
    assert isinstance(prior, Prior) and prior.delivered.all() and prior.final
    assert isinstance(result, Result) and result.report.decoded_by_iteration == [35, 36]
    empty = dataclasses.replace(llrs, loop=-1, sent=~llrs.sent, report=None)
    assert isinstance(*decoder.take(empty), Skipped)


def test_the_samples_are_let_go_before_the_loop():
    (frame,) = captures(SMALL, link("small").samples)
    gc.disable()
    try:
        alive, state = weakref.ref(frame), chain(SMALL, frame)
        del frame
        assert alive() is None and delivered(SMALL, state) == 36
    finally:
        gc.enable()
