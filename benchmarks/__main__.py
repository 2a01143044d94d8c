"""Run the speed benchmarks, or those that are named, and write their table into the manual."""

import os
import re
import subprocess
import sys

from benchmarks.helpers.corpus import ROOT

PAGE = ROOT / "docs/benchmarks.md"
# Each `NAME_speed.py`, with the folder that holds its peers.
PEERS = {
    "reading": None,
    "opening": "peers",
    "editing": None,
    "axon": None,
    "morphometry": "morphometry_peers",
    "prediction": None,
    "model": None,
    "membrane": None,
    "scoring": "peers",
    "alignment": None,
    "tracing": "peers",
    "imaging": None,
    "build": None,
}
_TABLE = re.compile(r"(\| Benchmark \|.*\n\|---.*\n)((?:\|.*\n)*)")


def measured(name):
    peers = {"PYTHONPATH": str(ROOT / ".venv" / PEERS[name])} if PEERS[name] else {}
    command = [sys.executable, "-m", f"benchmarks.speed.{name}"]
    printed = subprocess.check_output(command, text=True, cwd=ROOT, env=os.environ | peers)
    rows = [line for line in printed.splitlines() if line.startswith("| ")]
    return "".join(f"| {f'`{name}`' * (index == 0)} {row}\n" for index, row in enumerate(rows))


def write(name, rows):
    page = PAGE.read_text(encoding="utf-8")
    table = _TABLE.search(page)
    parts = {part.split("`")[1]: part for part in re.split(r"(?m)^(?=\| `)", table[2]) if part}
    body = "".join((parts | {name: rows}).get(other, "") for other in PEERS)
    PAGE.write_text(page[: table.end(1)] + body + page[table.end() :], encoding="utf-8")


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PEERS):
        sys.exit(f"there is no benchmark {unknown.pop()}; choose from {', '.join(PEERS)}")
    for chosen in sys.argv[1:] or PEERS:
        print(rows := measured(chosen), end="", flush=True)
        write(chosen, rows)
