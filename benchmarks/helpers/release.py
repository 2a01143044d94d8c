"""The source of release 0.1.0, to run beside today's."""

import io
import subprocess
import tarfile

from benchmarks.helpers.corpus import ROOT

RELEASE = "eb3c779"


def released_source(folder):
    packed = subprocess.check_output(["git", "archive", RELEASE, "src"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        archive.extractall(folder, filter="data")
    return folder / "src"
