"""The warnings of an input that is read in pieces."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


@contextmanager
def saying_once(said: set[str]) -> Iterator[None]:
    """Each warning, whatever its numbers and its file. ``said`` remembers them."""
    with warnings.catch_warnings(record=True, action="always") as caught, np.errstate(all="ignore"):
        yield
    for warning in caught:
        kind = re.sub(r"-?[\d.,]+", "", str(warning.message).split(": ", 1)[-1])
        if kind not in said:
            said.add(kind)
            warnings.warn(warning.message, stacklevel=2)
