import contextlib
import functools
import io

import numpy as np
import pytest
from gnuradio.bstr import load_profile
from gnuradio.bstr.cli.main import main


@pytest.fixture(scope="session")
def air(tmp_path_factory):
    """Gives a copy of what an array hears, as (samples, antennas), for options of bstr channel."""
    folder = tmp_path_factory.mktemp("air")

    @functools.cache
    def simulate(options, profile, seconds):
        source = "" if "--reference" in options else f"{folder}/tx --lead-in-s 0.2"
        with contextlib.redirect_stdout(io.StringIO()):
            for words in (
                f"tx --seconds {seconds} --out {folder}/tx",
                f"channel {source} --snr 30 {options} --out {folder}/air",
            ):
                assert main([*words.split(), "--profile", profile, "--force"]) == 0
        samples = np.fromfile(folder / "air.sigmf-data", "c8")
        return samples.reshape(-1, load_profile(profile).array.antennas)

    return lambda options="", profile="small", seconds=2: simulate(options, profile, seconds).copy()
