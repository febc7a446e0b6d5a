"""Where the bundled data are."""

from pathlib import Path


def bundled(*parts: str) -> Path:
    """A path under data/, which is inside the package in a wheel and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    root = package / "data" if (package / "data").is_dir() else package.parent / "data"
    return root.joinpath(*parts)
