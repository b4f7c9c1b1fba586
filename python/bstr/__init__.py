"""gr-bstr: the beam structured turbo receiver for HF skywave massive MIMO.

Blocks load on first use, so that ``gnuradio.bstr.phy`` works without the GNU Radio runtime.
"""

from pathlib import Path

from . import _lazy
from .errors import InputError

__version__ = "1.0.0"

# blocks/NAME.py holds the block NAME; a leading underscore marks shared private code.
_BLOCKS = sorted(path.stem for path in (Path(__file__).parent / "blocks").glob("[a-z]*.py"))
_HOMES = {"load_profile": "phy.profile_file", "array_to_pdu": "_pdu", "pdu_to_array": "_pdu"}
_HOMES |= {name: f"blocks.{name}" for name in _BLOCKS}
__all__ = ["InputError", *_HOMES]
__getattr__ = _lazy.loader(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
