"""Run all benchmarks as one chain, or the groups and scripts that are named.

What each prints is kept in `build/benchmarks/GROUP.NAME.txt`. The timings run first and alone, and
write their table into the manual. The rest then run two at a time.
"""

import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from benchmarks.helpers.corpus import RESULTS, ROOT

PAGE = ROOT / "docs/benchmarks.md"
TABLED = (
    "reading opening editing axon morphometry prediction model synapses membrane scoring alignment "
    "tracing imaging build groups"
)
#: Each group's scripts. Those of `diameters` use the results of those before them.
GROUPS = {
    "speed": f"{TABLED} hoc formats",
    "diameters": "fold_models left_out_scores synthesis_peer tables type_suggestion "
    "synaptic_intervals paper_comparison purkinje_refit image_diameters real_diameters "
    "degraded_images",
    "robustness": "monkey_run fuzzing",
    "accuracy": "reference_cells spatial_scores tracing_accuracy tracing_kinds membrane_fits "
    "sag_fits stub_spikes neurom_agreement hoc_agreement tree_motifs scale_factors real_files "
    "drop_in import3d_agreement corpus_models corpus_notes nmda_agreement group_errors",
}
#: The folder in `.venv` that holds a script's peers. The Makefile fills them.
PEERS = {
    **dict.fromkeys(["opening", "scoring", "tracing", "synthesis_peer", "fuzzing"], "peers"),
    **dict.fromkeys(["morphometry", "neurom_agreement"], "morphometry_peers"),
    "drop_in": "frameworks",
}
_TABLE = re.compile(r"(\| Benchmark \|.*\n\|---.*\n)((?:\|.*\n)*)")


def run(group, name):
    """Whether the script succeeded."""
    paths = [ROOT / "tests", *([ROOT / ".venv" / PEERS[name]] if name in PEERS else [])]
    settings = {"PYTHONPATH": os.pathsep.join(map(str, paths))}
    if group != "speed":  # with two scripts at work, more threads only wait for each other
        settings |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "LP_NUM_THREADS": "0"}
    command, start = [sys.executable, "-m", f"benchmarks.{group}.{name}"], time.monotonic()
    done = subprocess.run(
        command, stdout=subprocess.PIPE, text=True, cwd=ROOT, env=os.environ | settings
    )
    (RESULTS / f"{group}.{name}.txt").write_text(done.stdout, encoding="utf-8")
    outcome = "FAILED after" if done.returncode else "took"
    minutes = (time.monotonic() - start) / 60
    print(f"== {group}.{name} {outcome} {minutes:.1f} minutes\n{done.stdout}", flush=True)
    if name in TABLED.split() and not done.returncode:
        write_rows(name, [line for line in done.stdout.splitlines() if line.startswith("| ")])
    return not done.returncode


def write_rows(name, rows):
    own = "".join(f"| {f'`{name}`' * (index == 0)} {row}\n" for index, row in enumerate(rows))
    page = PAGE.read_text(encoding="utf-8")
    table = _TABLE.search(page)
    parts = {part.split("`")[1]: part for part in re.split(r"(?m)^(?=\| `)", table[2]) if part}
    body = "".join((parts | {name: own}).get(other, "") for other in TABLED.split())
    PAGE.write_text(page[: table.end(1)] + body + page[table.end() :], encoding="utf-8")


def main(asked):
    known = [*GROUPS, *" ".join(GROUPS.values()).split()]
    if unknown := set(asked) - set(known):
        sys.exit(f"there is no benchmark {unknown.pop()}; choose from {', '.join(known)}")

    def failures_in(group):
        names = [n for n in GROUPS[group].split() if not asked or group in asked or n in asked]
        return [name for name in names if not run(group, name)]

    RESULTS.mkdir(parents=True, exist_ok=True)
    failed = failures_in("speed")
    with ThreadPoolExecutor(2) as pool:
        for names in pool.map(failures_in, [group for group in GROUPS if group != "speed"]):
            failed += names
    if failed:
        sys.exit(f"these benchmarks failed: {', '.join(failed)}")


if __name__ == "__main__":
    main(sys.argv[1:])
