"""Tables as text, so that they can live in `n.meta` and survive netCDF and CSV."""

import base64
import io

import numpy as np
import pandas as pd


def pack(table: pd.DataFrame) -> str:
    """The columns, numeric or text, as a compressed NumPy archive in base64. The index is lost."""
    numeric = table.select_dtypes("number")
    text = table.drop(columns=numeric.columns)
    buffer = io.BytesIO()
    np.savez_compressed(
        buffer,
        columns=np.array([*text.columns, *numeric.columns], str),
        text=text.to_numpy(str),
        numbers=numeric.to_numpy(float),
    )
    return base64.b64encode(buffer.getvalue()).decode()


def unpack(packed: str) -> pd.DataFrame:
    with np.load(io.BytesIO(base64.b64decode(packed)), allow_pickle=False) as archive:
        parts = [pd.DataFrame(archive["text"], dtype=object), pd.DataFrame(archive["numbers"])]
        return pd.concat(parts, axis=1).set_axis(archive["columns"].tolist(), axis=1)
