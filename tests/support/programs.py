import os
import shutil

import pytest


def require(program):
    """Returns the path of a program that `tests/install-programs.sh` installs."""
    path = shutil.which(program, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
    return path
