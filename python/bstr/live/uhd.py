"""Opens USRPs as one coherent device, through gr-uhd's source block."""

import time
from typing import Any

from ..errors import InputError
from .radios import Radio, Tuning, component, driver_errors, spread, tuned_radio

_LOCK_SECONDS = 5.0
_MIMO_SECONDS = 0.2  # for the time to cross the cable
_TIME_TOLERANCE = 0.01  # seconds, as UHD's own check allows
_TUNING_SHARE = 0.1  # of the start's lead
_NO_PPS = (None, "none")


def open_uhd(device: str, tuning: Tuning) -> Radio:
    """All USRPs on one time, tuned together. Call ``start_together`` next."""
    uhd = component("uhd")
    channels = list(range(tuning.channels))
    with driver_errors("UHD", device):
        usrp = uhd.usrp_source(device, uhd.stream_args(cpu_format="fc32", channels=channels))
        boards = usrp.get_num_mboards()
        clocks, times = _sources(tuning, boards)
        for board, name in clocks.items():
            usrp.set_clock_source(name, board)
        for board, name in times.items():
            usrp.set_time_source(name, board)
        for board, spec in spread(tuning.subdevices, boards, "subdevices", "device").items():
            usrp.set_subdev_spec(spec, board)
        for board, name in clocks.items():
            if name != "internal":
                await_reference(usrp, board)
        usrp.set_samp_rate(tuning.sample_rate)
        _set_time(uhd, usrp, times, boards)
        _set_front_ends(uhd, usrp, tuning)
        # A timed command takes effect on the same clock tick in every device.
        usrp.set_command_time(_ahead(usrp, _TUNING_SHARE * tuning.start_lead), uhd.ALL_MBOARDS)
        for channel in channels:
            usrp.set_center_freq(uhd.tune_request(tuning.centre_hz), channel)
        usrp.clear_command_time(uhd.ALL_MBOARDS)
        centres = [usrp.get_center_freq(channel) for channel in channels]
        return tuned_radio(usrp, usrp.get_samp_rate(), centres, _port_warnings(usrp, tuning))


def start_together(usrp: Any, lead_seconds: float) -> None:
    """Times the start. Start the flowgraph at once, or the time will have passed."""
    with driver_errors("UHD", "USRP"):
        usrp.set_start_time(_ahead(usrp, lead_seconds))


def _sources(tuning: Tuning, boards: int) -> tuple[dict[int, str], dict[int, str]]:
    """Each device's reference and time source. A MIMO cable carries both."""
    clocks = spread(tuning.clock_sources, boards, "clock sources", "device")
    times = spread(tuning.time_sources, boards, "time sources", "device")
    followers = {b: "mimo" for b in range(boards) if "mimo" in (clocks.get(b), times.get(b))}
    if len(followers) == boards:
        raise InputError(
            "every USRP is to follow a MIMO cable, so none leads; "
            "give a source for each, such as internal,mimo"
        )
    shared = dict.fromkeys(range(boards), "external") if boards - len(followers) > 1 else {}
    return shared | followers | clocks, shared | followers | times


def await_reference(usrp: Any, board: int) -> None:
    sensors = usrp.get_mboard_sensor_names(board)
    cable = usrp.get_clock_source(board) == "mimo"
    sensor, cure = ("mimo_locked", "MIMO cable") if cable else ("ref_locked", "10 MHz input")
    deadline = time.monotonic() + _LOCK_SECONDS
    while sensor in sensors and not usrp.get_mboard_sensor(sensor, board).to_bool():
        if time.monotonic() > deadline:
            raise InputError(f"USRP {board} does not lock to the reference; check its {cure}")
        time.sleep(0.1)


def _set_time(uhd: Any, usrp: Any, times: dict[int, str], boards: int) -> None:
    leaders = [board for board in range(boards) if times.get(board) != "mimo"]
    if any(times.get(board) not in _NO_PPS for board in leaders):
        usrp.set_time_unknown_pps(uhd.time_spec(0.0))
    elif len(leaders) > 1:
        raise InputError("USRPs with no time source cannot start together; give them one PPS")
    elif boards > 1:
        usrp.set_time_now(uhd.time_spec(0.0), leaders[0])
    if len(leaders) < boards:
        time.sleep(_MIMO_SECONDS)
    # UHD only logs a device that missed the edge; it would then start late or never.
    for board in range(1, boards):
        before, own, after = (usrp.get_time_now(b).get_real_secs() for b in (0, board, 0))
        if not before - _TIME_TOLERANCE <= own <= after + _TIME_TOLERANCE:
            cable = "MIMO cable" if times.get(board) == "mimo" else "PPS input"
            raise InputError(
                f"the time of USRP {board} is {own - before:+.2f} s from that of USRP 0; "
                f"check its {cable}"
            )


def _set_front_ends(uhd: Any, usrp: Any, tuning: Tuning) -> None:
    for channel, port in spread(tuning.ports, tuning.channels, "ports", "channel").items():
        known = [name for name in usrp.get_antennas(channel) if name]
        if port not in known:
            cure = f"give {' or '.join(known)}" if known else "choose its input by the subdevice"
            raise InputError(f"channel {channel} has no port {port!r}; {cure}")
        usrp.set_antenna(port, channel)
    for channel, gain in spread(tuning.gains_db, tuning.channels, "gains", "channel").items():
        usrp.set_gain(gain, channel)
    sources = spread(tuning.lo_sources, tuning.channels, "LO sources", "channel")
    for channel, name in sources.items():
        usrp.set_lo_source(name, uhd.ALL_LOS, channel)
    for channel in tuning.lo_exports:
        usrp.set_lo_export_enabled(True, uhd.ALL_LOS, channel)
    # Channels that borrow an LO are tuned once it is there.
    for channel, name in sources.items():
        if name == "internal" or channel in tuning.lo_exports:
            usrp.set_center_freq(uhd.tune_request(tuning.centre_hz), channel)


def _port_warnings(usrp: Any, tuning: Tuning) -> list[str]:
    """A BasicRX or LFRX can take its two connectors for I and Q, which mixes two antennas."""
    mixed = [c for c in range(tuning.channels) if usrp.get_antenna(c) in ("AB", "BA")]
    if tuning.ports or not mixed:
        return []
    cure = "if each has an antenna of its own, give --rx-port A,B"
    return [f"channel {mixed[0]} takes connectors A and B as I and Q; {cure}"]


def _ahead(usrp: Any, seconds: float) -> Any:
    return usrp.get_time_now() + component("uhd").time_spec(seconds)
