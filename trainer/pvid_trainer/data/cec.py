"""The California Energy Commission's module list, as pvlib ships it."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvid_trainer.physics.datasheet import Datasheets
from pvid_trainer.support.errors import PvidError

YEAR = 2019
_FILE = f"sam-library-cec-modules-{YEAR}-03-05.csv"
_COLUMNS = ("V_oc_ref", "I_sc_ref", "V_mp_ref", "I_mp_ref", "alpha_sc", "beta_oc", "gamma_r")
TECHNOLOGIES = {
    "mono-Si": ("Mono-c-Si",),
    "multi-Si": ("Multi-c-Si",),
    "thin film": ("Thin Film", "CdTe", "CIGS"),
}


class CecList(NamedTuple):
    names: NDArray[np.str_]
    technology: NDArray[np.str_]
    cells: NDArray[np.int64]
    sheets: Datasheets


def path() -> Path:
    """Where the list lies, found without the second that importing pvlib takes."""
    spec = find_spec("pvlib")
    file = Path(spec.origin).parent / "data" / _FILE if spec and spec.origin else None
    if file is None or not file.is_file():
        raise PvidError(f"the CEC list ({_FILE}) comes with pvlib: pip install pvlib")
    return file


@cache
def load() -> CecList:
    fields = np.dtype(
        [("Name", "O"), ("Technology", "O"), ("N_s", "i8"), *((name, "f8") for name in _COLUMNS)]
    )
    with path().open(encoding="utf-8") as stream:
        places = list(map(stream.readline().strip().split(",").index, fields.names or ()))
        rows = np.loadtxt(stream, fields, None, ",", skiprows=2, usecols=places, quotechar='"')
    return CecList(
        rows["Name"].astype(str),
        rows["Technology"].astype(str),
        rows["N_s"].copy(),
        Datasheets.of(*(rows[name] for name in _COLUMNS)),
    )


def of_technology(technology: str) -> Datasheets:
    """The modules under one key of ``TECHNOLOGIES``."""
    modules = load()
    return modules.sheets.take(np.isin(modules.technology, TECHNOLOGIES[technology]))
