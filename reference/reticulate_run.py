"""Runs the vignette's R script in real R. `make record` runs this file, to record its output."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

_SCRIPT = Path(__file__).parents[1] / "vignettes/from_r.R"
_RECORD = _SCRIPT.with_suffix(".txt")
_VERSIONS = """cat(sprintf("R %s, reticulate %s, posterior %s", getRversion(),
                           packageVersion("reticulate"), packageVersion("posterior")))"""


def live_output() -> str | None:
    if not shutil.which("Rscript"):
        return None
    versions = subprocess.run(["Rscript", "-e", _VERSIONS], capture_output=True, text=True)
    if versions.returncode:
        return None
    # R puts the system's libraries first, where this Python would find another's libpython.
    libraries = f"{sysconfig.get_config_var('LIBDIR')}:{os.environ.get('R_LD_LIBRARY_PATH', '')}"
    variables = {"RETICULATE_PYTHON": sys.executable, "R_LD_LIBRARY_PATH": libraries}
    output = subprocess.check_output(["Rscript", _SCRIPT], env=os.environ | variables, text=True)
    return f"{versions.stdout}\n{output}"


if __name__ == "__main__":
    if (live := live_output()) is not None:
        _RECORD.write_text(live)
    print("recorded from_r" if live else "kept from_r: it needs R with reticulate and posterior")
