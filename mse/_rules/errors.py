"""Says what went wrong in a rule, and where."""

import traceback
from pathlib import Path

from mse._support.errors import InputError


def described(error: BaseException) -> str:
    """The error, with the line of the user's code that it came from."""
    package = Path(__file__).parents[1]
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if package not in Path(frame.filename).parents or "_bundled" in frame.filename
    ]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
    return (
        str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    ) + place
