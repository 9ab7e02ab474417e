"""Run the studies in sweeps/ and redraw their pictures: `python scripts/pictures [STUDY ...]`.

The stores stay in build/studies/, so a second call solves nothing. Each study also prints the
figures that its page quotes.
"""

import io
import sys
from importlib import import_module
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

import aggsweep

ROOT = Path(__file__).resolve().parents[2]
# The sweep files of each study, in the order in which its `draw` takes their datasets.
STUDIES = {
    "paper": ["paper"],
    "godunov": ["godunov"],
    "entropy": ["entropy"],
    "metastability": ["metastability"],
    "boundary": ["boundary"],
    "lifetime": ["lifetime_linear", "lifetime_degenerate", "lifetime_particles"],
    "clustering": ["clustering", "coarsening"],
    "traffic": ["traffic"],
    "transitions": ["spreading", "kuramoto", "transitions_check"],
    "phases": ["phases"],
}


def solved(name: str) -> xr.Dataset:
    sweep = aggsweep.Sweep.from_toml(ROOT / "sweeps" / f"{name}.toml")
    ds = aggsweep.run(sweep, ROOT / "build" / "studies" / f"{name}.zarr")
    if not ds.status.isin(["done", "excluded"]).all():
        sys.exit(f"Some runs of {name}.toml did not finish.")
    return ds


def save(figure: Figure, path: Path) -> None:
    """Write a PNG with a palette, which is a third of the size."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=140)
    plt.close(figure)
    image = Image.open(png).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE).save(
        path, optimize=True
    )
    print(f"Drew {path.relative_to(ROOT)}")


def main(studies: list[str]) -> None:
    if not set(studies) <= set(STUDIES):
        sys.exit(f"The studies are {', '.join(STUDIES)}.")
    pd.set_option("display.width", 160, "display.max_columns", None)
    plt.switch_backend("agg")
    plt.rcParams["figure.constrained_layout.use"] = True
    for study in studies or STUDIES:
        for name, figure in import_module(study).draw(*map(solved, STUDIES[study])):
            save(figure, ROOT / "docs" / "images" / f"{name}.png")


if __name__ == "__main__":
    main(sys.argv[1:])
