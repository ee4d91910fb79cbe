"""A table file as a bandit."""

import hashlib
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd

from bankucb.data.table import BanditTable


def load_file(path: str, label: str) -> BanditTable:
    content = Path(path).read_bytes()
    text = content.decode()
    names = re.findall(r"(?im)^@attribute\s+(\S+)", text) or None
    frame = pd.read_csv(
        io.StringIO(re.split(r"(?im)^@data", text)[-1]), names=names, float_precision="round_trip"
    )
    arms, codes = np.unique(frame.pop(label).to_numpy(str), return_inverse=True)
    frame = frame.select_dtypes("number")
    return BanditTable(
        np.ascontiguousarray(frame, np.float64),
        np.eye(len(arms))[codes],
        tuple(frame.columns),
        tuple(arms.tolist()),
        hashlib.sha256(content).hexdigest(),
        (f"Read {Path(path).name}: {len(frame):,} rows.",),
    )
