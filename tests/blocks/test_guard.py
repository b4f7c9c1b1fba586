"""A failure in a block ends the run, wherever it is raised and whoever runs the graph."""

import os
import subprocess
import sys

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.bstr import InputError
from gnuradio.bstr.blocks._runtime import BlockFailure, guarded


@guarded
class Faulty(gr.sync_block):
    def __init__(self, place, error):
        gr.sync_block.__init__(self, "faulty", [np.float32], None)
        self.place, self.error = place, error
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), lambda _: self.reach("handler"))

    def reach(self, place):
        if place == self.place:
            raise self.error
        return True

    def start(self):
        return self.reach("start")

    def stop(self):
        return self.reach("stop")

    def work(self, inputs, outputs):
        self.reach("work")
        return -1 if self.place == "stop" else len(inputs[0])


def endless_graph(place, error):
    top, block = gr.top_block(), Faulty(place, error)
    top.kept = block, blocks.message_strobe(pmt.PMT_T, 5)
    top.connect(blocks.null_source(4), blocks.throttle(4, 1e6), block)
    if place != "stop":  # the strobe alone would keep the graph running for ever
        top.msg_connect(top.kept[1], "strobe", block, "in")
    return top


@pytest.mark.parametrize("place", ["start", "work", "handler", "stop"])
def test_a_bug_is_raised_in_the_caller(place):
    error = KeyError("lost")
    with pytest.raises(BlockFailure, match="faulty failed: KeyError") as caught:
        endless_graph(place, error).run()
    assert caught.value.__cause__ is error


@pytest.mark.parametrize("error", [InputError("mend it"), OSError(28, "No space")])
def test_a_mistake_keeps_its_type(error):
    with pytest.raises(type(error)) as caught:
        endless_graph("work", error).run()
    assert caught.value is error


def test_a_failure_leaves_another_graph_running():
    sound = endless_graph("nowhere", None)
    sound.start()
    with pytest.raises(InputError):
        endless_graph("work", InputError("only here")).run()
    assert not sound.kept[0].detail().done()
    sound.stop()
    sound.wait()


def test_what_a_source_gave_before_failing_is_delivered():
    @guarded
    class Source(gr.sync_block):
        def __init__(self):
            gr.sync_block.__init__(self, "source", None, [np.float32])

        def work(self, inputs, outputs):
            if self.nitems_written(0) == 50:
                raise OSError(5, "Input/output error")
            outputs[0][0] = self.nitems_written(0)
            return 1

    top, source, sink = gr.top_block(), Source(), blocks.vector_sink_f()
    top.connect(source, blocks.throttle(4, 500), sink)
    with pytest.raises(OSError):
        top.run()
    assert list(sink.data()) == list(range(50))


SCRIPT = """
import sys, time
sys.path.insert(0, {folder!r})
from test_guard import *

class graph(gr.top_block):
    def __init__(self):
        gr.top_block.__init__(self)
        self.block = Faulty("work", {error})
        self.connect(blocks.null_source(4), self.block)

def main(top_block_cls=graph, options=None):
    tb = top_block_cls()
    tb.start()
    {waiting}

main()
"""


@pytest.mark.parametrize(
    ("error", "waiting", "code"),
    [("InputError('mend it')", "tb.wait()", 2), ("KeyError('mend it')", "time.sleep(600)", 1)],
)
def test_a_script_shaped_like_grcs_exits_even_if_it_never_waits(error, waiting, code):
    script = SCRIPT.format(folder=os.path.dirname(__file__), error=error, waiting=waiting)
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=60, check=False
    )
    assert done.returncode == code
    assert done.stderr.splitlines()[-1].startswith("gr-bstr: ")
    assert "mend it" in done.stderr
    assert ("Traceback" in done.stderr) == (code == 1)


class Nesting(gr.sync_block):
    """Runs a flowgraph of its own when it is started."""

    def __init__(self, inner):
        gr.sync_block.__init__(self, "nesting", [np.float32], None)
        self.inner = inner

    def start(self):
        self.inner.run()
        return True

    def work(self, inputs, outputs):
        return len(inputs[0])


def short_graph(*sinks):
    top, source = gr.top_block(), blocks.vector_source_f([1, 2, 3])
    for sink in sinks:
        top.connect(source, sink)
    return top


@pytest.mark.parametrize("ours", [False, True])
@pytest.mark.timeout(30)
def test_a_top_block_runs_inside_a_blocks_start(ours):
    sink = blocks.vector_sink_f()
    inside, outside = ([Faulty("nowhere", None)] * ours for _ in range(2))
    nesting = Nesting(short_graph(sink, *inside))
    short_graph(nesting, *outside).run()
    assert list(sink.data()) == [1, 2, 3]


def test_a_graph_without_our_blocks_is_left_as_it_is():
    top, strobe, sink = gr.top_block(), blocks.message_strobe(pmt.PMT_T, 5), blocks.message_debug()
    before, references = set(vars(top)), sys.getrefcount(sink)
    top.msg_connect(strobe, "strobe", sink, "store")
    top.start()
    top.stop()
    top.wait()
    assert set(vars(top)) == before and sys.getrefcount(sink) == references


def test_a_block_that_joins_a_running_graph_is_guarded_too():
    top, source = gr.top_block(), blocks.null_source(4)
    top.connect(source, blocks.throttle(4, 1e6), blocks.null_sink(4))
    top.start()
    top.lock()
    top.connect(source, Faulty("work", InputError("late")))
    top.unlock()
    with pytest.raises(InputError, match="late"):
        top.wait()
