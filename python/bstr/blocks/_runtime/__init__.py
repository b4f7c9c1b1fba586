"""Flow control and failures. A block that is not a stage of the receiver needs only these names.

Decorate it with ``guarded``, and an exception in any of its methods or handlers ends the run;
``fail`` does the same from a thread of its own. ``stop()`` may be followed by another ``start()``,
since that is all a block sees of ``lock()`` and ``unlock()``.
"""

from ...phy.profile_file import ProfileSource
from . import wiring  # noqa: F401  it must see every connection
from .guard import WORK_DONE, fail, guarded
from .messages import GAP_TAG, Result, packet_messages, result_of
from .run import BlockFailure, describe, print_failure, run_of
from .stage import chosen

__all__ = [
    "GAP_TAG",
    "WORK_DONE",
    "BlockFailure",
    "ProfileSource",
    "Result",
    "chosen",
    "describe",
    "fail",
    "guarded",
    "packet_messages",
    "print_failure",
    "result_of",
    "run_of",
]
