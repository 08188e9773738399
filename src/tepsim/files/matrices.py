"""Matrices from users' files."""

import io
import re

import numpy as np

from tepsim.arrays import Matrix
from tepsim.errors import InputError, suggestion
from tepsim.files.source import Source


def read_variables(source: Source) -> dict[str, Matrix]:
    import scipy.io
    import scipy.sparse

    try:
        if source.suffix == ".npz":
            return dict(np.load(io.BytesIO(source.content), allow_pickle=False))
        stored = scipy.io.loadmat(io.BytesIO(source.content))
    except Exception as error:
        raise InputError(f"cannot read {source.path}: {error}") from None
    return {
        name: value.toarray() if scipy.sparse.issparse(value) else value
        for name, value in stored.items()
        if not name.startswith("__")
    }


def read_matrix(source: Source, variable: str | None) -> Matrix:
    if source.suffix in (".mat", ".npz"):
        variables = read_variables(source)
        if variable not in variables:
            raise InputError(f"{source.path} has no variable {variable!r}. {suggestion(variable or '', variables)}")
        return variables[variable]
    try:
        if source.suffix == ".npy":
            return np.asarray(np.load(io.BytesIO(source.content), allow_pickle=False))
        return np.loadtxt(re.sub(r"[,\t]", " ", source.text()).splitlines(), ndmin=2)
    except ValueError as error:
        raise InputError(f"cannot read {source.path}: {error}") from None
