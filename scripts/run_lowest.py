"""Run the demo beside the oldest version of each library that pyproject.toml allows."""

import subprocess
import sys
import tomllib
import venv
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[1]


def main() -> None:
    """Install into a new environment, and fail if the demo does."""
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    oldest = [need.replace(">=", "==") for need in needs]
    with TemporaryDirectory() as folder:
        venv.create(folder)
        python = Path(folder) / "bin" / "python"
        uv = [sys.executable, "-m", "uv", "pip", "install", "--python", python]
        pip = [sys.executable, "-m", "pip", "--python", python, "install", "--no-compile"]
        if subprocess.run([*uv, "--quiet", *oldest, ROOT]).returncode:
            subprocess.run([*pip, "--quiet", *oldest, ROOT], check=True)
        subprocess.run([python, "-m", "projection", "demo", "--out", "demo", "--paths", "10"], cwd=folder, check=True)


if __name__ == "__main__":
    main()
