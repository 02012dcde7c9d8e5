"""Running this tree and an earlier release side by side, on the same Python and libraries."""

import compileall
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

RELEASE = "3a5b093"  # 0.2.0
HERE = Path(__file__).parents[1]


@contextmanager
def checked_out(commit: str) -> Iterator[Path]:
    """Yield a folder with the files of a commit."""
    packed = subprocess.run(["git", "archive", commit], cwd=HERE, stdout=subprocess.PIPE)
    if packed.returncode:
        raise SystemExit(f"Commit {commit} is not in this clone. Try: git fetch --unshallow")
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
            archive.extractall(folder, filter="data")
        yield Path(folder)


def python_for(tree: Path) -> tuple[str, ...]:
    """Return a command for a Python that imports pvsentry from a tree, compiled as if installed."""
    packages = [tree / "pvsentry", *tree.glob("[!.]*/pvsentry_*")]
    for package in packages:
        compileall.compile_dir(package, quiet=1)
    path = os.pathsep.join(str(package.parent) for package in packages)
    return ("env", f"PYTHONPATH={path}", sys.executable, "-P")
