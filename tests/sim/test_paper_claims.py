"""Theorem 1, how claims are judged, and bstr reproduce in miniature."""

import json

import pytest
from gnuradio.bstr import load_profile
from gnuradio.bstr.cli.main import main
from gnuradio.bstr.sim import Sweep
from gnuradio.bstr.sim.paper import claims, paper_plots
from gnuradio.bstr.sim.paper.measurements import gaps_to_mmse
from gnuradio.bstr.sim.sweeps.results import Results
from gnuradio.bstr.sim.sweeps.trial import Counts


def test_theorem_1_the_gap_to_mmse_shrinks_as_the_array_grows():
    small, middle, large = gaps_to_mmse((16, 64, 256), draws=2, seed=0)
    assert small > middle > large > 0 and large < small / 2


def made_up(draws, **errors):
    """Results at 10, 12 and 14 dB, with the same errors in each draw of 10 000 codewords."""
    sweep = Sweep(load_profile("paper").replace(iterations=1), list(errors), [10, 12, 14])
    counts = {
        (snr_db, label): [Counts(10_000, [wrong], [wrong])] * draws
        for label, each in errors.items()
        for snr_db, wrong in zip(sweep.snr_db, each)
    }
    return Results(sweep, counts, True)


@pytest.mark.parametrize(
    "draws, errors, limit, verdict, words",
    [
        (8, [2000, 20, 0], 0.4, "holds", "+0.30 dB"),
        (8, [2000, 20, 0], 0.2, "does not hold", "+0.30 dB"),
        (2, [2000, 20, 0], 0.4, "probably holds", "+0.30 dB"),
        (8, [5000, 4000, 4000], 0.4, "does not hold", "beyond +3.0 dB"),
        (8, [50, 5, 0], 0.4, "undecided", "not bracketed"),
    ],
)
def test_verdicts(draws, errors, limit, verdict, words):
    results = made_up(draws, mmse=[1000, 10, 0], bstr=errors)
    level, evidence = claims.gap(results, ("bstr", 1), ("mmse", 1), limit, "gap")
    assert claims.VERDICTS[level] == verdict and words in evidence
    assert claims.gap(results, ("bstr", 1), ("mmse", 1), limit, "gap", over=True)[0] == 4 - level


def test_reproduce_quickly(tmp_path, capsys):
    command = ["reproduce", "--quick", "--draws", "1", "--jobs", "1", "--out", str(tmp_path)]
    (tmp_path / "gamma.png").write_text("mine")
    assert main(command) == 2 and (tmp_path / "gamma.png").read_text() == "mine"
    assert main([*command, "--force", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document == json.loads((tmp_path / "claims.json").read_text())
    stated, all_beams = document["claims"][:2]
    assert (stated["verdict"], stated["evidence"]) == ("does not hold", "Q = 23 and 9")
    assert (all_beams["verdict"], all_beams["evidence"]) == ("holds", "Q = 27 and 14")
    assert document["costs"][0]["operations"]["mmse-once"] == 32 * 10 + 9 * 8 + 32 * 4 * 6
    assert document["comparison"][-1]["channel"] == "Random bearings"
    sweep = json.loads((tmp_path / "random/results.json").read_text())["sweep"]
    assert sweep["placement"] == "random"
    for name in paper_plots.FILES:
        assert (tmp_path / name).read_bytes().startswith(b"\x89PNG")
