from gnuradio.bstr.sim.paper import experiments
from gnuradio.bstr.sim.sweeps.trial import run_trial


def test_a_faint_path_beside_a_far_stronger_user_is_found():
    """In this draw one such path, left unmodelled, drowns a weak user at 45 dB."""
    sweep = experiments.sweeps(experiments.full_scale(12), 0)["unequal"]
    [counts] = run_trial(sweep, 3, [(45, experiments.ESTIMATED)])
    assert counts.codewords == 3456 and counts.codeword_errors[-1] == 0
