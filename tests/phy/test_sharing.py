"""Threads, recycled buffers and samples that are read again change no result."""

import threading
import weakref

import numpy as np
import pytest
from cohort_support import Air, Sender
from gnuradio.bstr import kernels, load_profile
from gnuradio.bstr.phy import buffers, threads
from gnuradio.bstr.phy.receiver import FrameSynchroniser, Receiver

SMALL = load_profile("small")


def replayed(air, samples, gap=(0, 0)):
    """The results, and the most buffers that outlived their frame's demodulation."""
    sync, receiver = FrameSynchroniser(air.profile), Receiver(air.profile)
    sync._replay_from(lambda start, out: np.copyto(out, samples[start : start + len(out)]))
    results, joint, kept = [], [], 0

    def take(captures):
        nonlocal kept
        while captures:
            capture = captures.pop(0)
            beams = receiver.beams(capture)
            joint[:] = [weakref.ref(capture.samples)] if hasattr(capture, "samples") else []
            del capture
            kept += any(reference() is not None for reference in joint)
            state = receiver._estimator.process(beams)
            results.extend(receiver._turbo_loop(receiver._detector.take(state), None))

    while sync.position < len(samples):
        stop = gap[0] if sync.position < gap[0] else len(samples)
        take(sync._pull(min(sync.wanted(), stop - sync.position)))
        if sync.position == gap[0]:
            take(sync.gap(gap[1]))
    take(sync.finish())
    return results + receiver.finish(), kept


def same(ours, theirs):
    return len(ours) == len(theirs) and all(
        a.header.start == b.header.start
        and np.array_equal(a.data, b.data)
        and np.array_equal(a.report.snr_db, b.report.snr_db, equal_nan=True)
        for a, b in zip(ours, theirs)
    )


def test_a_station_that_begins_in_a_released_buffer_keeps_its_first_frame():
    aligned = [Sender(0.05, 20, [(cosine, 0, 0, 0)], frames=range(4)) for cosine in (-0.5, 0.1)]
    air = Air(SMALL, [*aligned, Sender(0.85, -40, [(0.6, 0, 0, 0)], frames=(1,))])
    samples, gap = air.samples.copy(), (air.layout.frame_length * 3 // 2, 7)
    samples[gap[0] + 50, 2] = np.nan
    results, kept = replayed(air, samples, gap)
    assert air.delivered(results) == 1 and not kept
    assert results[0].report.stations_aligned and not results[-1].report.stations_aligned
    assert same(results, air.receive(samples[: gap[0]], gap[1], samples[sum(gap) :]))


@pytest.mark.parametrize("start", [0.3, 0.7, 1.3])
def test_a_frame_found_late_is_put_together_from_released_buffers(start):
    air = Air(SMALL, [Sender(start, 20, [(0.3, 0, 0, 0)], frames=(0, 1))])
    preamble = round(start * air.layout.sample_rate) + np.arange(air.layout.symbol_length)
    air.samples[preamble] = air.samples[: len(preamble)]
    results, _ = replayed(air, air.samples)
    assert air.delivered(results) == 1 and same(results, air.receive())


def test_a_released_frame_is_still_retimed():
    paths = (0.6, 0, 20, 0), (-0.6, 0, 20, 0), (0, 3.9, -3, 0)
    air = Air(SMALL.replace(antennas=24), [Sender(0.05, 0, [p], frames=(0,)) for p in paths], 21)
    (result,), _ = replayed(air, air.samples)
    sync = FrameSynchroniser(air.profile)
    (capture,) = sync.push(air.samples) + sync.finish()
    assert result.header.start != capture.header.start and same([result], air.receive())


def test_nested_work_is_done_once_and_in_order(monkeypatch):
    monkeypatch.setenv("BSTR_THREADS", "3")

    def row(number):
        done = np.zeros(number, int)
        threads.in_parts(number, lambda part: np.add(done[part], 1, out=done[part]))
        return done.tolist()

    assert threads.each(row, range(30)) == tuple([1] * number for number in range(30))


def test_a_helpers_failure_reaches_the_caller(monkeypatch):
    monkeypatch.setenv("BSTR_THREADS", "2")
    caller, both = threading.current_thread(), threading.Barrier(2)

    def work(_):
        both.wait(60)
        if threading.current_thread() is not caller:
            raise KeyError

    with pytest.raises(KeyError):
        threads.each(work, range(2))


def test_fetching_pages_changes_no_byte():
    data = np.random.default_rng(0).integers(0, 3, 1 << 18, np.uint8)
    touched = data.copy()
    kernels.load("signal").touch_pages([touched, touched[:0]])
    assert np.array_equal(touched, data)


def test_a_buffer_is_recycled_only_when_its_last_view_is_gone():
    def address(rows):
        return buffers.empty((rows, 1001), np.complex64).ctypes.data

    buffers._idle.clear()
    view = buffers.empty((700, 1001), np.complex64)[:1].T
    first = view.ctypes.data
    assert address(700) != first
    del view
    held = buffers.empty((701, 1001), np.complex64)
    assert first in (held.ctypes.data, address(701))
    for _ in range(60):
        address(200)
    assert len(buffers._idle) == 1
