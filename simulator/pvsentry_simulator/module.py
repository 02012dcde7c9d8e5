"""A PV module's single-diode parameters, from its datasheet or the CEC library.

pvlib is imported only where it is used: a stored classifier comes through here, and needs none.
"""

from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pvsentry.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Module:
    """The CEC model at standard test conditions: currents in A, resistances in Ω, `a_ref` in V."""

    photocurrent: float
    saturation_current: float
    resistance_series: float
    resistance_shunt: float
    a_ref: float
    alpha_sc: float
    cells: int
    bypass_diodes: int = 1
    adjust: float = 0.0

    @classmethod
    def from_datasheet(
        cls,
        v_oc: float,
        i_sc: float,
        v_mp: float,
        i_mp: float,
        cells: int,
        *,
        bypass_diodes: int = 1,
        alpha_sc: float = 0.0005,
        beta_voc: float = -0.0031,
    ) -> "Module":
        """Fit the model to a datasheet. The temperature coefficients are fractions per °C."""
        if not (0 < v_oc / 2 < v_mp < v_oc and 0 < i_sc / 2 < i_mp < i_sc and cells > 0):
            raise InputError(
                "These are not a module's datasheet values: v_mp must lie between half of v_oc "
                "and v_oc, and i_mp between half of i_sc and i_sc."
            )
        fit = _fit((v_mp, i_mp, v_oc, i_sc, alpha_sc * i_sc, beta_voc * v_oc), cells)
        return cls(*fit, alpha_sc=alpha_sc * i_sc, cells=cells, bypass_diodes=bypass_diodes)

    @classmethod
    def from_cec(cls, name: str, *, bypass_diodes: int = 3) -> "Module":
        """Look a module up in the CEC library that pvlib installs."""
        library = _cec_library()
        if name not in library:
            words = name.lower().split("_")
            near = [key for key in library.columns if key.lower().startswith(words[0])]
            hint = suggest(name, near[:2000]) if near else ""
            raise InputError(f"'{name}' is not in the CEC module library. {hint[:300]}".strip())
        row = library[name]
        light, dark, series, shunt, a_ref = (float(row[key]) for key in _PARAMETERS)
        alpha_sc, cells, adjust = float(row["alpha_sc"]), int(row["N_s"]), float(row["Adjust"])
        return cls(light, dark, series, shunt, a_ref, alpha_sc, cells, bypass_diodes, adjust)

    def parameters(self, irradiance: Floats, temp_cell: Floats) -> tuple[Floats, ...]:
        """Return the five arguments of `pvlib.pvsystem.singlediode`, given W/m² and °C."""
        from pvlib import pvsystem

        values = pvsystem.calcparams_cec(
            irradiance,
            temp_cell,
            self.alpha_sc,
            self.a_ref,
            self.photocurrent,
            self.saturation_current,
            self.resistance_shunt,
            self.resistance_series,
            self.adjust,
        )
        return tuple(np.broadcast_arrays(*values))

    @property
    def rating(self) -> dict[str, float]:
        """`v_oc`, `i_sc`, `v_mp`, `i_mp` and `p_mp` at standard test conditions."""
        from pvlib import pvsystem

        curve = pvsystem.singlediode(*self.parameters(np.array([1000.0]), np.array([25.0])))
        return {key: float(curve[key][0]) for key in ("v_oc", "i_sc", "v_mp", "i_mp", "p_mp")}


_PARAMETERS = ("I_L_ref", "I_o_ref", "R_s", "R_sh_ref", "a_ref")
_GUESSES = ("IL_0", "Io_0", "Rs_0", "Rsh_0", "a_0")


def _fit(sheet: tuple[float, ...], cells: int) -> tuple[float, float, float, float, float]:
    """Refine Batzelis' explicit estimate, as De Soto's equations diverge from a poor start."""
    from pvlib import ivtools

    rough = ivtools.sdm.fit_desoto_batzelis(*sheet)
    start = {guess: rough[key] for guess, key in zip(_GUESSES, _PARAMETERS, strict=True)}
    try:
        with np.errstate(all="ignore"):
            exact, _ = ivtools.sdm.fit_desoto(*sheet, cells, init_guess=start)
    except RuntimeError:
        exact = rough
    best = exact if all(exact[key] > 0 for key in _PARAMETERS) else rough
    light, dark, series, shunt, a_ref = (float(best[key]) for key in _PARAMETERS)
    # A very square curve fits with a negative resistance; the nearest physical module has none.
    return light, dark, max(series, 0.0), shunt if shunt > 0 else 1e5, a_ref


@cache
def _cec_library() -> "pd.DataFrame":
    from pvlib import pvsystem

    library: pd.DataFrame = pvsystem.retrieve_sam("CECMod")
    return library
