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
from matplotlib.figure import Figure
from PIL import Image

import aggsweep

ROOT = Path(__file__).resolve().parents[2]
STUDIES = ("paper", "godunov", "entropy", "metastability", "clustering", "traffic")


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
        sweep = aggsweep.Sweep.from_toml(ROOT / "sweeps" / f"{study}.toml")
        ds = aggsweep.run(sweep, ROOT / "build" / "studies" / f"{study}.zarr")
        if not (ds.status == "done").all():
            sys.exit(f"Some runs of {study}.toml did not finish.")
        for name, figure in import_module(study).draw(ds):
            save(figure, ROOT / "docs" / "images" / f"{name}.png")


if __name__ == "__main__":
    main(sys.argv[1:])
