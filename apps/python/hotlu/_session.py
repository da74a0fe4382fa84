"""A job that stays up and takes requests."""

from __future__ import annotations

import contextlib
import json
import operator
import os
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ._client import Client, Fields, Handle, as_bytes
from ._errors import Report
from ._factors import METHODS, SAVED_FACTORS, SAVED_MATRIX, Factors, Trans, factor
from ._function import Fill, function_term
from ._matrix import Form, Matrix, Stored, as_matrix, store
from ._options import check_keywords
from ._server import FolderServer, OwnServer
from ._sliced import is_path
from ._workspace import OWN_OPTIONS, Workspace


class Session:
    """A job that keeps matrices and factors from call to call, while any of its ranks may die.

        with hotlu.Session(grid=(2, 4)) as s:
            lu = s.lu_factor(s.from_function(fill, (n, n)))
            x = lu.solve(b)

    The options are those of `hotlu.solve`. The ranks end with the session, or with the interpreter.
    With job=FOLDER they outlive both, and dead ranks are started again. A later Session of that
    folder finds all that was kept by `s["name"] = lu`, and `stop` ends the job.

    No error in a call, and no Ctrl-C, ends the session.
    """

    __module__ = "hotlu"

    def __init__(self, **options: Any) -> None:
        check_keywords("Session", options)
        options = {name: value for name, value in options.items() if value is not None}
        of_program = {name: value for name, value in options.items() if name not in OWN_OPTIONS}
        if "job" in options:
            of_program.pop("scratch", None)
        self._server = FolderServer(of_program) if "job" in options else OwnServer(of_program)
        self._client = Client(self._server, bool(options.get("quiet")))
        try:
            self._workspace = Workspace(self._client, options)
            self._client.attach()
            self._layout = self._describe()
            self._workspace.precision = self._layout["precision"]
            if options.get("precision", self._workspace.precision) != self._workspace.precision:
                raise ValueError(f"the job has the precision {self._workspace.precision}")
        except BaseException:
            self._client.close()
            raise
        # Each matrix keeps the workspace, so the job lasts while any of them does.
        weakref.finalize(self._workspace, self._client.close_later).atexit = False

    def __enter__(self) -> Session:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends the job. With job=FOLDER it only detaches, and frees all that has no name."""
        self._client.close()

    def stop(self) -> None:
        """Ends the job, also one in a folder, on all its machines."""
        self.close()
        if isinstance(self._server, FolderServer):
            self._server.stop()

    def __repr__(self) -> str:
        rows, cols = self._layout["grid"]
        where = f", in {self._server.folder}" if isinstance(self._server, FolderServer) else ""
        return (f"<hotlu.Session, {'closed' if self._client.is_closed else 'open'}: grid "
                f"{rows}x{cols}, checksums {self._layout['checksums']}{where}>")

    @property
    def pids(self) -> list[int]:
        """The process ids of the living ranks, each on its own host."""
        return [member["pid"] for member in self.members]

    @property
    def members(self) -> list[Fields]:
        """The "rank", "host" and "pid" of each living rank."""
        return list(self._describe()["members"])

    @property
    def redundancy(self) -> int:
        """How many further slots may be lost now. It is 0 while the job holds nothing."""
        return int(self._describe()["redundancy"])

    @property
    def report(self) -> Report:
        """The report of the latest factorization, solve or product."""
        return self._workspace.report

    def matrix(self, a: Any) -> Matrix:
        """Copies `a` into the job.

        `a` is an array, the path of a file, a sparse matrix of SciPy, or anything with a shape and
        slices, such as a data set of h5py or an array of Dask, which is read block by block.
        """
        return as_matrix(self._workspace, "a", a)

    def from_function(self, fill: Fill, shape: tuple[int, int], dtype: DTypeLike = float) -> Matrix:
        """A matrix whose blocks are computed beside the ranks that hold them.

        `fill(rows, cols)` gets two ranges, and returns that block. It may be a closure or a lambda.
        It is asked for each entry once, unless a rank dies before this call returns. Its exception
        is raised here, with its traceback as the cause.
        """
        if not callable(fill):
            raise TypeError(f"fill must be a function, not {type(fill).__name__}")
        if np.shape(shape) != (2,) or min(map(operator.index, shape)) < 1:
            raise ValueError(f"shape must be two numbers above 0, not {shape}")
        if (kind := np.dtype(dtype).kind) not in "biufc":
            raise ValueError(f"dtype must be that of a number, not {np.dtype(dtype)}")
        shape = int(shape[0]), int(shape[1])
        with function_term(self._client, fill, shape, self._workspace.dtype(kind == "c")) as term:
            return store(self._workspace, [term], shape, kind == "c")

    def lu_factor(self, a: Any, overwrite_a: bool = False, check_finite: bool = True) -> Factors:
        """Factors a `Matrix`, or any operand of `matrix`, with partial pivoting.

        Raises numpy.linalg.LinAlgError if `a` is singular. The last two arguments are SciPy's, and
        change nothing: `a` is never overwritten, and always checked.
        """
        return factor(self.matrix(_square(a)), "lu")

    def cho_factor(self, a: Any, lower: bool = True, overwrite_a: bool = False,
                   check_finite: bool = True) -> Factors:
        """Factors a Hermitian, positive definite matrix, in half the time and memory of LU.

        Only its lower triangle counts, or with lower=False, which is SciPy's default, its upper
        one. Raises numpy.linalg.LinAlgError if `a` is not positive definite.
        """
        matrix = self.matrix(_square(a))
        return factor(matrix if lower else matrix.H, "cholesky")

    def qr_factor(self, a: Any, ridge: float = 0) -> Factors:
        """Factors a matrix of any shape, for the solutions of `hotlu.lstsq` with this ridge.

        Raises numpy.linalg.LinAlgError if `a` does not have full rank and there is no ridge.
        """
        if not 0 <= ridge < np.inf:
            raise ValueError(f"ridge must be a finite number, 0 or more, not {ridge}")
        return factor(self.matrix(a), "qr", ridge=float(ridge))

    def cho_solve(self, factors: Factors, b: Any, overwrite_b: bool = False,
                  check_finite: bool = True) -> Any:
        """`factors.solve(b)`, in the form of scipy.linalg.cho_solve."""
        return factors.solve(b)

    def lu_solve(self, lu: Factors, b: Any, trans: Trans = 0, overwrite_b: bool = False,
                 check_finite: bool = True) -> Any:
        """`lu.solve(b, trans)`, in the form of scipy.linalg.lu_solve."""
        return lu.solve(b, trans)

    def solve(self, a: Any, b: Any) -> Any:
        """Solves a @ x = b, and keeps no factors."""
        return self.lu_factor(a).solve(b)

    def load(self, folder: str | os.PathLike[str]) -> Factors:
        """Reads what `Factors.save` has written, on any grid."""
        path = Path(folder).absolute()
        for name in (SAVED_MATRIX, SAVED_FACTORS):
            if not (path / name).exists():
                raise FileNotFoundError(f"{folder} holds no saved factors: {name} is missing")
        method, ridge = _method_in(path / SAVED_FACTORS)
        return factor(self.matrix(path / SAVED_MATRIX), method, ridge=ridge,
                      folder=as_bytes(path / SAVED_FACTORS))

    def __setitem__(self, name: str, value: Any) -> None:
        """Keeps factors or a matrix in the job, even when Python has let go of them."""
        name = _checked(name)
        if isinstance(value, Factors) and value._workspace is not self._workspace:
            raise ValueError("these factors belong to another session")
        a = value.a if isinstance(value, Factors) else self.matrix(value)
        description: Fields = {"shape": a._stored.shape, "complex": a._is_complex,
                               "matrix": a._stored.name, "factor": a._form.fields()["factor"],
                               "form": [a._form.is_transposed, a._form.is_conjugated]}
        objects = [a._stored.name]
        if isinstance(value, Factors):
            description["factors"] = [value._name, value.report, value._is_rough]
            objects.append(value._name)
        self._client.call({"do": "name", "name": name, "objects": objects,
                           "description": json.dumps(description)})

    def __getitem__(self, name: str) -> Any:
        handle = Handle(self._client)
        found = self._client.call({"do": "find", "name": _checked(name), "handle": handle.number})
        if "description" not in found:
            raise KeyError(name)
        kept = json.loads(found["description"])
        (rows, cols), (is_transposed, is_conjugated) = kept["shape"], kept["form"]
        a = Matrix(self._workspace, Stored(handle, kept["matrix"], (rows, cols), kept["complex"]),
                   Form(is_transposed, is_conjugated, complex(*kept["factor"])))
        return Factors(a, handle, *kept["factors"]) if "factors" in kept else a

    def __delitem__(self, name: str) -> None:
        if not self._client.call({"do": "unname", "name": _checked(name)})["found"]:
            raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def keys(self) -> list[str]:
        """The names of what the job keeps."""
        return list(self._describe()["names"])

    def _describe(self) -> Fields:
        return self._client.call({"do": "describe"})


def _square(a: Any) -> Any:
    """Refuses an operand before it is copied, if its shape is known."""
    if not is_path(a) and hasattr(a, "shape") and tuple(a.shape) != tuple(a.shape[:1]) * 2:
        raise ValueError(f"a must be square, but has shape {a.shape}")
    return a


def _method_in(folder: Path) -> tuple[str, float]:
    """With the ridge. The job checks the record, and names any damage."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        identity = json.loads(max(folder.glob("record-*.json")).read_bytes())["identity"]
        if identity["method"] in METHODS:
            return identity["method"], float(identity.get("ridge", 0))
    return "lu", 0


def _checked(name: object) -> str:
    if not isinstance(name, str):
        raise TypeError(f"a name must be a str, not {type(name).__name__}")
    return name
