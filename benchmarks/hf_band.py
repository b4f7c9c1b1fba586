"""Measures the tables in docs/hf-band.md.

python tests/phy/measure_band.py cost PROFILE DRAWS SNR...
python tests/phy/measure_band.py interference|itu|carrier|motion PROFILE DRAWS
"""

import sys
from pathlib import Path

import numpy as np
from band_support import Scene
from gnuradio.bstr.phy import load_profile
from gnuradio.bstr.sim.channel.conditions import WATTERSON
from gnuradio.bstr.sim.channel.settings import complex_normal
from gnuradio.bstr.sim.sweeps import statistics

FT8 = Path(__file__).parents[3] / "shared/samples/ft8_hf_audio/test_01.wav"
SHORT = {"lead_in_s": 0.01}
BUSY = {"carriers": 3, "crash_rate_hz": 5}


def cost(profile, draws, snrs):
    """Every case has the same channels, payloads and noise."""
    errors = {"defences off": [], "defences on": [], "carriers and crashes": []}
    bare = profile.replace(defences=False, self_calibrate=False)
    for seed in range(draws):
        clean, busy = (Scene(profile, None, seed, 1, SHORT, **more) for more in ({}, BUSY))
        noise = complex_normal(np.random.default_rng(seed), *clean.samples.shape)
        noise *= np.float32(np.sqrt(clean.layout.fft_size / clean.layout.subcarriers))
        for counts, scene, used in zip(
            errors.values(), (clean, clean, busy), (bare, profile, profile)
        ):
            scene.profile = used
            noisy = (scene.samples + noise * np.float32(10 ** (-snr / 20)) for snr in snrs)
            counts.append(
                [round(scene.packets * (1 - scene.share(scene.receive(x)))) for x in noisy]
            )
    sizes, first = [np.full(draws, clean.packets)] * len(snrs), None
    for case, counts in errors.items():
        crossing = statistics.crossings(snrs, np.transpose(counts), sizes, draws, statistics.TARGET)
        first = crossing if first is None else first
        at = statistics.decibels(statistics.estimate(crossing, draws))
        more = statistics.decibels(statistics.estimate(crossing - first, draws), "+")
        print(f"{case}: {at}, cost {more}; errors {np.sum(counts, axis=0)} of {sizes[0].sum()}")


def delivery(label, profiles, draws, frames=1, settings=None, **impairments):
    """At 28 dB, the share of the packets sent that each profile delivers from one recording."""
    shares = []
    for seed in range(draws):
        scene = Scene(profiles[0], 28, seed, frames, settings, array_seed=seed, **impairments)
        shares.append([])
        for scene.profile in profiles:
            shares[-1].append(100 * scene.share(scene.receive()))
    columns = (f"{np.mean(s):.1f} % (worst {np.min(s):.1f})" for s in np.transpose(shares))
    print(label, *columns, sep="   ", flush=True)


def main(table, name, draws, *snrs):
    profile, draws = load_profile(name), int(draws)
    if table == "cost":
        cost(profile, draws, [float(snr) for snr in snrs])
    elif table == "interference":
        cases = [{}, BUSY | {"dead_antennas": 1}, BUSY | {"carrier_db": 50}, {"voices": 1}]
        cases += [{"voices": 3}, {"noise_sources": 1}, {"crash_rate_hz": 5, "crash_ms": 3}]
        for case in cases + [{"audio": str(FT8)}] * FT8.exists():
            delivery(case, [profile, profile.replace(defences=False)], draws, 2, **case)
    elif table == "itu":
        for condition in WATTERSON:
            for qam in (16, 4):
                settings = {"condition": condition}
                delivery(f"{condition} {qam}-QAM", [profile.replace(qam=qam)], draws, 1, settings)
    elif table == "carrier":
        users = profile.waveform.users
        for megahertz, count in ((3, users // 2), *((f, users) for f in (3, 4, 5, 8, 12, 16.65))):
            tuned = profile.replace(carrier_hz=megahertz * 1e6, users=count)
            others = [tuned.replace(iterations=8), tuned.replace(detector="mmse")]
            delivery(
                f"{megahertz} MHz, {count} users", [tuned, *others[: 2 * (megahertz < 5)]], draws
            )
    elif table == "motion":
        for case in ({"mode_period_s": 4}, {"drift_deg_per_s": 1}, {"session_s": 2}):
            delivery(case, [profile], draws, 8, **case)
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(*sys.argv[1:])
