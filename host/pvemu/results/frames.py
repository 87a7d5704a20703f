"""A run's samples as a pandas DataFrame."""

import io
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from pvemu.errors import InputError
from pvemu.results.directory import SAMPLES


def samples_frame(directories: Mapping[str, Path], hold: int | None, scored: bool) -> pd.DataFrame:
    """`directories` are by input name. Named inputs get a first column, `input`."""
    frames = []
    for name, directory in directories.items():
        path = directory / SAMPLES
        try:
            data = path.read_bytes()
            frame = pd.read_csv(io.BytesIO(data[: data.rfind(b"\n") + 1]))  # it may be mid-row
            if hold is not None:
                frame = frame[frame["hold"] == hold]
            elif scored:
                frame = frame[frame["scored"] == 1]
        except (OSError, ValueError, KeyError) as error:
            cause = getattr(error, "strerror", None) or f"it is not a table of samples ({error})"
            raise InputError(f"{path}: cannot be read: {cause}") from None
        if name:
            frame.insert(0, "input", name)
        frames.append(frame)
    return pd.concat(frames, ignore_index=True)
