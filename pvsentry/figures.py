"""Numbers that analytics derives, on their way to InfluxDB or a report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Figures:
    """Float fields shaped times × assets, for the measurement called `name`. NaN is not stored.

    Each row is stamped, in milliseconds, with the start of the `span` milliseconds it covers.
    """

    name: str
    kind: str
    assets: Sequence[str]
    times: NDArray[np.int64]
    span: int
    fields: Mapping[str, NDArray[Any]]
