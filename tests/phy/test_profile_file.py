import pytest
from gnuradio.bstr import InputError, load_profile

FORMAT_1 = """format = 1
name = "roof"
[array]
antennas = 12
spacing_m = 10
carrier_hz = 14_100_000
[waveform]
users = 4
sample_rate = 48e3
subcarriers = 384
qam = 4
[receiver]
groups = [[0, 2], [1, 3]]
"""


def saved(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "mine.toml"
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_format_1_reads_however_it_is_saved(tmp_path, encoding, newline):
    profile = load_profile(saved(tmp_path, FORMAT_1.replace("\n", newline), encoding))
    assert (profile.name, profile.array.antennas, profile.array.carrier_hz) == ("roof", 12, 14.1e6)
    assert (profile.waveform.sample_rate, profile.waveform.qam) == (48000, 4)
    assert profile.receiver.groups == ((0, 2), (1, 3))


def test_a_base_fills_in_the_rest(tmp_path):
    profile = load_profile(saved(tmp_path, 'base = "small"\n[array]\ncarrier_hz = 7e6'))
    assert (profile.array.antennas, profile.array.carrier_hz, profile.name) == (8, 7e6, "mine")


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("antennas", "antenas", "'antenas' in .array.; did you mean 'antennas'"),
        ("[waveform]", "[wavefrom]", "did you mean 'waveform'"),
        ("qam = 4", "iterations = 2", "belongs under .receiver."),
        ("= 12", "= 12.5", "whole number"),
        ("= 12", '= "12"', "whole number"),
        ("= 12", "= true", "whole number"),
        ("= 12", "= 100000", "from 2 to 1024"),
        ("= 12", "= 1" + "0" * 400, "array.antennas"),
        ("= 10\n", "= nan\n", "array.spacing_m"),
        ("14_100_000", "14.1", "array.carrier_hz"),
        ("spacing_m = 10", "positions_m = [[0, 0], [9, 1]]", "2 pairs and array.antennas is 12"),
        ("spacing_m = 10", "positions_m = [0, 9]", "holds 0; give .along, across."),
        ("spacing_m = 10", "positions_m = [[0, nan], [9, 1]]", "holds .0, nan."),
        ("antennas = 12", "positions_m = [[0, 0], [0, 0], [9, 0]]", "two antennas in one place"),
        ("antennas = 12", "positions_m = [[0, 0], [9000, 0]]", "in metres"),
        ("qam = 4", "qam = 8", "waveform.qam"),
        ("= 384", "= 768", "up to 672"),
        ("[1, 3]", "[1, 2]", "each user from 0 to 3 once"),
        ("users = 4\n", "", "users is missing"),
        ("format = 1", "format = 2", "reads format = 1"),
        ("spacing_m = 10", "spacing_m = 10,5", "line 5"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load_profile(saved(tmp_path, FORMAT_1.replace(old, new)))


def test_positions_stand_for_count_and_spacing_and_grating_lobes_are_allowed(tmp_path):
    surveyed = "positions_m = [[130.5, 1], [100, 0], [115, -0.25]]"
    text = FORMAT_1.replace("antennas = 12\nspacing_m = 10", surveyed)
    array = load_profile(saved(tmp_path, text)).array
    assert (array.antennas, array.spacing_m, array.positions_m[2]) == (3, 15.25, (115, -0.25))


def test_a_mistyped_name_gets_the_nearest():
    with pytest.raises(InputError, match="did you mean 'paper'"):
        load_profile("papr")
