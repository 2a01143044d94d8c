"""What the real NEURON makes of hoc files."""

import json
import subprocess
import sys

# One process for all files. Tripling nseg refines the solution and keeps each taper's steps.
_PROGRAM = """
import json, os, sys
from neuron import h
h.load_file("stdlib.hoc")
results = {}
for path in sys.argv[1:]:
    h("forall delete_section()")
    os.chdir(os.path.dirname(path))
    h.xopen(path)
    sections = list(h.allsec())
    for section in sections:
        section.nseg *= 81
        section.insert("pas")
        section.g_pas, section.Ra = 1e-4 / 1.6, 198
    site = next((s for s in sections if "soma" in s.name().lower()), None)
    site = site(0.5) if site else sections[0](0)
    h.finitialize()
    impedance = h.Impedance()
    impedance.loc(site.x, sec=site.sec)
    impedance.compute(0)
    area = sum(segment.area() for section in sections for segment in section)
    results[os.path.basename(path)] = area, impedance.input(site.x, sec=site.sec)
print(json.dumps(results))
"""


def run_in_neuron(paths):
    """The area and the input resistance, by each file's name."""
    command = [sys.executable, "-c", _PROGRAM, *map(str, paths)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert not done.returncode, done.stderr
    return json.loads(done.stdout.splitlines()[-1])
