"""Cells built in the caller's own simulator, which is a child process since both keep state."""

import json
import subprocess
import sys

import pytest
from cells import FORKED, pymoose_cell

import napari_morphdiam as md

MEMBRANE = {"apical": {"rm": 0.5, "ra": 3}, "spine_factor": 2.5, "spine_start": 20}
DENSITIES = {"spine_density": 1, "spine_area": 1.5, "apical": {"rm": 0.5, "spine_density": 3}}
STACK_SOMA = "1 1 -4 0 0 2 -1\n2 1 -1 0 0 5 1\n3 1 2 0 0 4 2\n4 3 15 0 0 1 3\n5 4 90 0 0 1 4\n"

IN_NEURON = """
from neuron import h
mine = h.Section(name="soma"); mine.Ra = 77
h.dt, h.celsius = 0.5, 33
first, second = (md.to_neuron(cell, membrane=membrane, d_lambda=0.03) for _ in range(2))
names = [section.name() for section in h.allsec()]
assert len(set(names)) == len(names) == 2 * len(first.all) + 1
assert (h.dt, h.celsius, mine.Ra, mine.has_membrane("pas")) == (0.5, 33, 77, False)
assert set(first.all) == {*first.somatic, *first.axonal, *first.basal, *first.apical}
assert set(first.segments) == set(cell.ids.tolist())
clamp = h.IClamp(first.segments[tip]); clamp.dur, clamp.amp = 1e9, 0.01
h.finitialize(-65)
for _ in range(800): h.fadvance()
print([100 * (place.v + 65) for place in (first.soma, first.segments[tip], second.soma)])
del first, clamp
assert len(list(h.allsec())) == len(second.all) + 1
"""

IN_MOOSE = """
import moose, warnings
mine = moose.Neutral("/Cell_cell_0")
clocks = list(moose.element("/clock").dts)
first, second = (md.to_moose(cell, membrane=membrane, d_lambda=0.03) for _ in range(2))
assert len({mine.path, first.path, second.path}) == 3 and not len(mine.children)
assert list(moose.element("/clock").dts) == clocks
assert len(first.all) == sum(map(len, (first.somatic, first.axonal, first.basal, first.apical)))
for tick in range(10): moose.setClock(tick, 2e-4)
with warnings.catch_warnings(record=True) as said:
    warnings.simplefilter("always")
    moose.reinit()
    assert sum("update_solver" in str(warning.message) for warning in said) == 2
    first.update_solver(); second.update_solver(); said.clear()
    moose.reinit()
    assert not said
    second.soma.Rm *= 2
    moose.reinit()
    assert len(said) == 1
    second.update_solver()
    moose.reinit()
first.compartments[tip].inject = 1e-11
moose.start(0.4)
print([1e5 * (c.Vm + 0.065) for c in (first.soma, first.compartments[tip], second.soma)])
"""


@pytest.mark.parametrize("program", [IN_NEURON, IN_MOOSE], ids=["neuron", "moose"])
@pytest.mark.parametrize(
    ("text", "values"),
    [(FORKED, MEMBRANE), (FORKED, DENSITIES), (STACK_SOMA, MEMBRANE), (None, MEMBRANE)],
    ids=["forked", "densities", "stack", "real"],
)
def test_live_cells_match_the_cable_solution_and_leave_the_rest_alone(
    program, text, values, tmp_path
):
    path = tmp_path / "cell.swc"
    path.write_text(text or pymoose_cell("barrionuevo_cell1zr.CNG.swc").read_text())
    cell = md.read(path)
    tip = int(cell.ids[cell.types == 4][0])
    start = (
        f"import napari_morphdiam as md; cell = md.read({str(path)!r}); tip = {tip};"
        f"membrane = md.Membrane(**{values})"
    )
    done = subprocess.run([sys.executable, "-c", start + program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    maps = md.electrotonic_maps(cell, membrane=md.Membrane(**values)).set_index("id").loc[tip]
    *found, other_cell = json.loads(done.stdout.splitlines()[-1])
    expected = [maps["transfer_impedance_mohm"], maps["input_impedance_mohm"]]
    assert found == pytest.approx(expected, rel=0.01)
    assert abs(other_cell) < 1e-4 * found[0]
