"""A profile that is filled in a GRC dialog."""

import dataclasses
from typing import Any

from .._flowgraph_paths import beside_flowgraph
from ..phy.profile_file import NamedProfile, ProfileSource, load_profile
from ..phy.waveform.layout import layout_of


def profile_variable(base: ProfileSource, **settings: Any) -> NamedProfile:
    """``base`` with settings changed by their names in a profile file; None and "" change none.

    Every block takes the result as its profile, and ``load_profile`` makes a Profile of it.
    """
    changes = {key: value for key, value in settings.items() if not _is_blank(value)}
    if "file" in changes:
        changes["file"] = str(beside_flowgraph(changes["file"]).resolve())
    profile = load_profile(base)
    if changes:
        profile = dataclasses.replace(profile.replace(**changes), name="custom")
    layout_of(profile)  # refuses a code that does not fit, while the dialog is open
    return NamedProfile(profile)


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and not value)
