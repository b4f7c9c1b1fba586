"""The sweeps that check the paper, at full size and in miniature."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...phy.profile import Profile
from ...phy.profile_file import load_profile
from ...phy.waveform.layout import layout_of
from ..channel.settings import ChannelSettings
from ..sweeps.sweep import BOUND, Sweep

# The profile has our additions off, so that a bare name is a receiver of the paper.
PAPER, PRINTED = "wbstr-grid", "wbstr-printed"
OURS = "wbstr:reestimate=true,cancel_decoded=true,group_size=6"
ESTIMATED = f"{OURS},csi=estimated"
EXACT, COARSE = f"{PAPER}:threshold=0", f"{PAPER}:threshold=2e-3"
HANN, KAISER = (f"{PAPER}:window={name},threshold_count=27" for name in ("hann", "kaiser"))
NAMES = {
    "mmse": "MMSE turbo",
    "bstr": "BSTR",
    PAPER: "windowed BSTR, loaded",
    OURS: "windowed BSTR, ours",
    "bsd": "BSD",
    "slepian": "Slepian",
    PRINTED: "windowed BSTR, as printed",
    ESTIMATED: "ours, estimated channel",
    EXACT: "threshold 0",
    COARSE: "threshold 2e-3",
    HANN: "Hann",
    KAISER: "Kaiser",
    BOUND: "interference-free bound",
}
_COMPARED = ("mmse", "bstr", PAPER, OURS, "bsd")


@dataclass(frozen=True)
class Scale:
    profile: Profile
    draws: int
    snr_db: Mapping[str, tuple[float, ...]]
    users: tuple[int, ...]  # for the operation counts
    antennas: tuple[int, ...]  # for Theorem 1


def full_scale(draws: int) -> Scale:
    points = {
        "16qam": (16, 18, 20, 22),
        "4qam": (10, 12, 14, 16),
        "printed": (20, 30),
        "spring": (14, 16, 17, 18),
        "clustered": (16, 18, 20),
        "random": (17, 19, 21, 24),
        "high-snr": (25, 35, 45),
        "unequal": (25, 35, 45),
    }
    antennas = (16, 32, 64, 128, 256, 512)
    return Scale(load_profile("paper"), draws, points, (18, 36, 72, 144), antennas)


def quick_scale(draws: int) -> Scale:
    profile = load_profile("small").replace(antennas=32, users=8, subcarriers=96)
    points: dict[str, tuple[float, ...]] = dict.fromkeys(("16qam", "spring", "clustered"), (12, 24))
    points |= {"4qam": (4, 17), "printed": (30,), "high-snr": (25, 45), "unequal": (25, 45)}
    points["random"] = (12, 30)
    return Scale(profile, draws, points, (4, 8), (16, 64))


def sweeps(scale: Scale, seed: int) -> dict[str, Sweep]:
    base = scale.profile.replace(reestimate=False, cancel_decoded=False, group_size=4)

    def sweep(
        name: str, detectors: tuple[str, ...], draws: int, qam: int = 16, **channel: object
    ) -> tuple[str, Sweep]:
        profile = base.replace(qam=qam)
        codewords = draws * profile.waveform.users * layout_of(profile).codewords
        settings = ChannelSettings(**channel)  # type: ignore[arg-type]
        curves, points = (*detectors, BOUND), scale.snr_db[name]
        return name, Sweep(profile, curves, points, "true", codewords, 0, seed, 1, settings)

    half = -(-scale.draws // 2)
    return dict(
        [
            sweep("16qam", tuple(label for label in NAMES if label != PRINTED), scale.draws),
            sweep("4qam", (*_COMPARED, "slepian"), half, qam=4),
            sweep("spring", _COMPARED, half, condition="spring"),
            sweep("clustered", _COMPARED, half, placement="clustered"),
            # It runs in float64 NumPy, and its floor is plain after a few draws.
            sweep("printed", (PRINTED, PAPER), -(-scale.draws // 6)),
            sweep("high-snr", ("bstr", PAPER, OURS, ESTIMATED), half),
            sweep("unequal", ("bstr", PAPER, OURS, ESTIMATED), half, power_spread_db=20),
            sweep("random", _COMPARED, scale.draws, placement="random"),
        ]
    )
