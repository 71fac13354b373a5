"""The names and files of the shipped cases. The command line reads this without importing PyPSA."""

from pathlib import Path

STUDIES = ("longdong", "ieee118", "ieee39", "ieee300", "industrial", "tieline", "ammonia-plant")
OWN_NETWORK = "own-network"


def shipped(study: str) -> Path:
    """Return the path of a shipped case file: inside the installed package, or beside it in a checkout."""
    package = Path(__file__).parents[1]
    folder = package / "networks" if (package / "networks").is_dir() else package.parent / "networks"
    return folder / f"{study}.yaml"
