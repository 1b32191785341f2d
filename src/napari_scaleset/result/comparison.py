"""A comparison builds several heuristics or energies on the same leaves, and draws their curves."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..io.atomic import PathLike
from ..io.charts import save_comparison
from ..leaves.partition import Leaves
from ..method.settings import OPTIONS, Settings
from ..runtime.progress import ProgressCallback
from .building import build_result
from .scaleset import ScaleSet, frame_of
from .warming import warm_up

if TYPE_CHECKING:
    import pandas as pd

HEURISTICS = tuple(OPTIONS["heuristic"].choices)
REFINED = "+refine"
_POINTS = 201
_LOWEST_X = 1e-3


def normalise_energy(result: ScaleSet, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Compute the paper's curve, the optimal energy over the whole image's, and its lower bound."""
    tree, lam = frame_of(result).hierarchy, x * result.lambda_max
    data, length = tree.whole_data, tree.outer_length
    if not data > 0:
        return np.ones(len(x)), np.ones(len(x))
    whole = data + lam * length
    return result.energy(lam) / whole, (x * data + lam * length) / whole


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` returns.

    Attributes
    ----------
    results : dict of str to ScaleSet
    seconds : dict of str to float
        From the leaves to the scale set, without compiling.

    Examples
    --------
    >>> import napari_scaleset as nss
    >>> from skimage.data import coins
    >>> list(nss.compare(coins(), heuristics=["sm2", "mm"]).table()["name"])
    ['sm2', 'mm']
    """

    results: dict[str, ScaleSet]
    seconds: dict[str, float]

    @property
    def lambda_max(self) -> float:
        """The largest λ of all results is the end of the common axis."""
        return max(result.lambda_max for result in self.results.values())

    def curves(self) -> "pd.DataFrame":
        """Make a table with the curves of each result ``name``, on two axes.

        Against ``x``, each result's own λ / λ_max: the paper's ``normalised`` energy and its
        lower ``bound``. Against ``lam``, the same for all: the ``energy``, and its ``ratio`` to
        that of the first result with the same kind of energy. Only these compare fairly.
        """
        import pandas as pd

        x, lam = np.linspace(0, 1, _POINTS), np.geomspace(_LOWEST_X, 1, _POINTS) * self.lambda_max
        tables = []
        firsts: dict[str, np.ndarray] = {}
        for name, result in self.results.items():
            normalised, bound = normalise_energy(result, x)
            energy = result.energy(lam)
            first = firsts.setdefault(result.settings.energy, energy)
            ratio = np.divide(energy, first, out=np.ones(_POINTS), where=first != 0)
            columns = {"x": x, "normalised": normalised, "bound": bound}
            tables.append(
                pd.DataFrame(
                    {"name": name, **columns, "lam": lam, "energy": energy, "ratio": ratio}
                )
            )
        return pd.concat(tables, ignore_index=True)

    def table(self) -> "pd.DataFrame":
        """Make a table with one row for each result.

        ``area`` and ``bound_area`` lie under the curves against x. ``energy_area`` lies under the
        energy against the common λ, and ``mean_ratio`` is the mean of ``ratio`` over log λ.
        """
        import pandas as pd

        return pd.DataFrame(
            {
                "name": name,
                "seconds": self.seconds[name],
                "lambda_max": self.results[name].lambda_max,
                "area": np.trapezoid(own["normalised"], own["x"]),
                "bound_area": np.trapezoid(own["bound"], own["x"]),
                "energy_area": np.trapezoid(own["energy"], own["lam"]),
                "mean_ratio": own["ratio"].mean(),
                "searches_cut_short": self.results[name].searches_cut_short,
            }
            for name, own in self.curves().groupby("name", sort=False)
        )

    def cuts(self, lam: float | None = None, **scale: Any) -> dict[str, np.ndarray]:
        """Give `ScaleSet.cut` of each result; by default at the first one's first λ."""
        if lam is None and not scale:
            lam = next(iter(self.results.values())).first_lambda
        return {name: result.cut(lam, **scale) for name, result in self.results.items()}

    def save(self, folder: PathLike) -> None:
        """Write summary.csv, curves.csv, curves.png and curves.svg into a folder."""
        save_comparison(self.table(), self.curves(), folder)


def variants(
    settings: Settings, heuristics: str | Sequence[str], energies: str | Sequence[str] | None
) -> dict[str, Settings]:
    """Make the settings of each result, by its name."""
    energies = settings.energy if energies is None else energies
    names, kinds = ([each] if isinstance(each, str) else each for each in (heuristics, energies))
    if not len(names) or not len(kinds):
        raise ValueError("There is nothing to compare. Choose at least one heuristic and energy.")
    return {
        f"{name}, {energy}" if len(set(kinds)) > 1 else name: replace(
            settings,
            heuristic=str(name).removesuffix(REFINED),
            energy=energy,
            refine=settings.refine or str(name).endswith(REFINED),
        )
        for energy in kinds
        for name in names
    }


def compare_on(
    leaves: Leaves, chosen: dict[str, Settings], progress: ProgressCallback | None
) -> Comparison:
    comparison = Comparison({}, {})
    for number, (name, settings) in enumerate(chosen.items()):

        def report(fraction: float, message: str, number: int = number, name: str = name) -> Any:
            return progress and progress((number + fraction) / len(chosen), f"{name}: {message}")

        warm_up(settings, lambda fraction, message: report(0.0, message))
        start = time.perf_counter()
        comparison.results[name] = build_result(leaves, settings, report)
        comparison.seconds[name] = time.perf_counter() - start
    return comparison
