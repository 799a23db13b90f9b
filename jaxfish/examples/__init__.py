"""The bundled case studies. Each is an ordinary fishery folder."""

from pathlib import Path


def example_folders() -> dict[str, Path]:
    """Folders by example name: `bay_of_biscay/` is called `bay-of-biscay`."""
    folders = sorted(path.parent for path in Path(__file__).parent.glob("*/about.csv"))
    return {folder.name.replace("_", "-"): folder for folder in folders}
