"""Sums of spectra that differ from one detector row to the next."""

import numpy as np


def times_row_terms(rows: np.ndarray, coefficients: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Each pixel's coefficients (pixel, ..., term) times its row's terms (row, term, channel).

    It is quickest if the pixels of a row stand together.
    """
    result = np.empty((*coefficients.shape[:-1], terms.shape[-1]), np.float32)
    starts = np.flatnonzero(np.diff(rows, prepend=-1))
    for start, end in zip(starts, [*starts[1:], rows.size], strict=True):
        part = coefficients[start:end]
        result[start:end] = (part.reshape(-1, part.shape[-1]) @ terms[rows[start]]).reshape(
            *part.shape[:-1], -1
        )
    return result
