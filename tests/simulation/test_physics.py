"""Both real simulators against cable theory, Import3d, and each other."""

import numpy as np
import pandas as pd
import pytest
import reed_reference
from cells import FORKED, UNIFORM, cell_from, needs_data, pymoose_cell
from import3d_oracle import import3d_measures

import napari_morphdiam as md
from napari_morphdiam.simulation.cable.solution import Cable

both_simulators = pytest.mark.parametrize("simulator", ["neuron", "moose"])
RM, CM, RA = 1.6, 0.0186, 1.98


def length_constant(diameter):
    return 1e6 * np.sqrt(RM * diameter * 1e-6 / (4 * RA))


def sealed_cable_mohm(diameter, electrotonic_length):
    infinite = 2 / np.pi * np.sqrt(RM * RA) * (diameter * 1e-6) ** -1.5
    return 1e-6 * infinite / np.tanh(electrotonic_length)


@both_simulators
def test_a_cylinder_matches_cable_theory(simulator):
    length = length_constant(2)
    cell = cell_from(f"1 3 0 0 0 1 -1\n2 3 {length} 0 0 1 1")
    run = md.simulate(cell, simulator=simulator, protocols=[md.Pulse(), md.Step()])
    assert run.area_um2 == pytest.approx(2 * np.pi * length, rel=1e-5)
    assert run.input_resistance_mohm == pytest.approx(sealed_cable_mohm(2, 1), rel=2e-3)
    assert run.tau1_ms == pytest.approx(1e3 * RM * CM, rel=2e-3)

    # The voltage after a 1 ms pulse at the end of a sealed cable, as a sum over its modes.
    times, modes = np.array([[2.0], [5.0], [20.0]]), np.arange(200)
    taus = 1e3 * RM * CM / (1 + (modes * np.pi) ** 2)
    farads = CM * run.area_um2 * 1e-12
    terms = np.where(modes, 2, 1) * taus * (np.exp(-(times - 1) / taus) - np.exp(-times / taus))
    pulse = run.traces["pulse"]
    simulated = np.interp(times[:, 0], pulse["time_ms"], pulse["soma_mv"]) + 65
    np.testing.assert_allclose(simulated, 1.5e-9 / farads * terms.sum(axis=1), rtol=5e-3)


@both_simulators
def test_a_rall_tree_matches_its_equivalent_cylinder(simulator):
    rows, tips = ["1 1 0 0 0 10 -1"], [(1, 10.0)]
    for level in range(3):
        diameter = 4 / 2 ** (2 * level / 3)
        parents, tips = tips, []
        for parent, x in parents * (2 if level else 1):
            # A first node just past the fork makes the branch a cylinder instead of a cone.
            for place in (x + 0.01, x + length_constant(diameter) / 4):
                rows.append(f"{len(rows) + 1} 3 {place} 0 0 {diameter / 2} {parent}")
                parent = len(rows)
            tips.append((parent, place))
    run = md.simulate(cell_from("\n".join(rows)), simulator=simulator, protocols=[md.Step()])
    soma_mohm = 1e-6 * RM / (4 * np.pi * 10e-6**2)
    expected = 1 / (1 / soma_mohm + 1 / sealed_cable_mohm(4, 0.75))
    assert run.input_resistance_mohm == pytest.approx(expected, rel=5e-3)


@both_simulators
def test_spine_densities_match_cable_theory(simulator):
    cell = cell_from(
        "1 1 0 0 0 10 -1\n2 3 10 0 0 .5 1\n3 3 310 0 0 .5 2\n4 4 0 10 0 1 1\n5 4 0 510 0 1 4"
    )
    membrane = md.Membrane(
        spine_density=1, spine_area=1.5, spine_start=70, apical={"spine_density": 4}
    )

    def siemens(diameter, length, spines_um2_per_um):
        """Of a smooth cable of 70 µm that is loaded by a spiny, sealed one."""
        axial, load = 4 * RA / (np.pi * (diameter * 1e-6) ** 2), 0
        for added, micrometres in ((spines_um2_per_um, length - 70), (0, 70)):
            leak = (np.pi * diameter + added) * 1e-6 / RM
            endless, tanh = (
                np.sqrt(leak / axial),
                np.tanh(np.sqrt(leak * axial) * micrometres / 1e6),
            )
            load = endless * (load + endless * tanh) / (endless + load * tanh)
        return load

    expected = 1e-6 / (4 * np.pi * 10e-6**2 / RM + siemens(1, 300, 1.5) + siemens(2, 500, 6))
    assert Cable(cell, membrane).input_impedance() == pytest.approx(expected, rel=1e-6)
    run = md.simulate(cell, simulator=simulator, membrane=membrane, protocols=["pulse", "step"])
    assert run.input_resistance_mohm == pytest.approx(expected, rel=1e-3)
    assert run.tau1_ms == pytest.approx(1e3 * RM * CM, rel=2e-3)  # so CM grew with the leak


@both_simulators
def test_a_sphere_follows_every_setting(simulator):
    synapse = md.Synapse(conductance="50 pS", rise="2 ms", decay="8 ms", reversal="-90 mV")
    run = md.simulate(
        cell_from("1 1 0 0 0 20 -1"),
        simulator=simulator,
        membrane=md.Membrane(rm=2, cm=0.01, rest="-70 mV"),
        protocols=[
            md.Pulse(amplitude="-0.2 nA", duration="0.333 ms"),
            md.Step(amplitude="-10 pA", duration="300 ms"),
            synapse,
        ],
    )
    ohms = 2 / (4 * np.pi * 20e-6**2)
    assert run.input_resistance_mohm == pytest.approx(ohms / 1e6, rel=1e-3)
    assert run.delta_v_mv == pytest.approx(-10e-9 * ohms, rel=1e-3)
    assert (run.tau1_ms, run.tau2_ms) == (pytest.approx(20, rel=1e-3), None)
    after_pulse = np.interp(5, *run.traces["pulse"].to_numpy().T) + 70
    charged = -0.2e-6 * ohms * (1 - np.exp(-0.333 / 20))
    assert after_pulse == pytest.approx(charged * np.exp(-(5 - 0.333) / 20), rel=2e-3)

    times = np.arange(0, 60, 0.001)
    conductance = np.exp(-times / 8) - np.exp(-times / 2)
    change, peak = 0, 0
    for siemens in 50e-12 * conductance / conductance.max():
        change += 0.001 / 20 * (siemens * ohms * (-20 - change) - change)
        peak = min(peak, change)
    assert run.synapse_peak_mv == run.synapse_soma_peak_mv == pytest.approx(peak, rel=5e-3)


@needs_data
@pytest.mark.parametrize("name", reed_reference.CELL_TYPES)
def test_the_papers_cells(name):
    neuron, moose = (reed_reference.simulate(name, s) for s in ("neuron", "moose"))
    assert reed_reference.passive_error(name, neuron) < 0.01
    assert reed_reference.passive_error(name, moose) < 0.01
    assert reed_reference.disagreement(neuron, moose) < 0.02


FORMS = {
    "one-point soma": FORKED,
    "three-point soma": (
        "1 1 0 0 0 5 -1\n2 1 0 -5 0 5 1\n3 1 0 5 0 5 1\n"
        "4 3 12 0 0 1 1\n5 3 40 0 0 1 4\n6 3 12 50 0 .5 4\n"
    ),
    "lone stem, forking at once": "1 1 0 0 0 5 -1\n2 3 12 0 0 1 1\n3 3 40 0 0 1 2\n4 3 9 5 0 1 2\n",
    "stack soma": (
        "1 1 -4 0 0 2 -1\n2 1 -1 0 0 5 1\n3 1 2 0 0 4 2\n4 1 5 0 0 2 3\n"
        "5 3 15 0 0 1 4\n6 3 90 0 0 1 5\n7 3 0 12 0 1 2\n8 3 0 80 0 1 7\n"
    ),
    "no soma": "1 3 0 0 0 2 -1\n2 3 50 0 0 1 1\n3 3 90 0 0 1 2\n4 3 50 60 0 .5 2\n",
    "repeated point, axon from a dendrite": (
        "1 1 0 0 0 5 -1\n2 3 9 0 0 2 1\n3 3 30 0 0 2 2\n4 3 30 0 0 .5 3\n5 3 70 0 0 .5 4\n"
        "6 2 99 0 0 .2 5\n"
    ),
    "real cell": None,
}


@pytest.mark.parametrize("form", FORMS)
@UNIFORM
def test_geometry_equals_import3d_in_both_simulators(form, tmp_path):
    path = tmp_path / "cell.swc"
    path.write_text(FORMS[form] or pymoose_cell("barrionuevo_cell1zr.CNG.swc").read_text())
    expected = import3d_measures(path)
    neuron, moose = (md.simulate(md.read(path), simulator=s) for s in ("neuron", "moose"))
    for run in (neuron, moose):
        assert {key: run.measures[key] for key in expected} == pytest.approx(expected, rel=2e-3)
    assert reed_reference.disagreement(neuron, moose) < 0.02
    solved = Cable(md.read(path), md.Membrane()).input_impedance()
    assert solved == pytest.approx(expected["input_resistance_mohm"], rel=2e-3)


@needs_data
def test_the_cable_solution_equals_neuron_at_0_and_100_hertz():
    for row in pd.read_csv(reed_reference.FOLDER / "passive.csv").itertuples():
        cable = Cable(md.read(reed_reference.FOLDER / row.file), md.Membrane())
        assert [cable.input_impedance(), cable.input_impedance(hertz=100)] == pytest.approx(
            [row.input_resistance_mohm, row.impedance_100hz_mohm], rel=1e-3
        )


def test_a_cell_far_from_the_origin_and_traced_from_a_tip_is_the_same_cell(forked):
    turned = forked.rearranged(np.array([6, 0, 1, 2, 2, 4, 7, -1, 0, 8]))
    moved = md.Morphology.from_nodes(
        ids=turned.ids,
        types=turned.types,
        xyz=turned.xyz + 1e7 / 3,
        radii=turned.radii,
        parent_ids=turned.parent_ids,
    )
    assert md.simulate(moved).measures == pytest.approx(md.simulate(forked).measures, rel=1e-5)


def test_the_synapse_sits_at_the_chosen_node(forked):
    near, far = (md.simulate(forked, protocols=[md.Synapse(node=node)]) for node in (1, 6))
    assert near.synapse_peak_mv == near.synapse_soma_peak_mv
    assert far.synapse_peak_mv > near.synapse_peak_mv > far.synapse_soma_peak_mv


def test_dropping_the_axon_removes_its_area(forked):
    kept, dropped = (md.simulate(forked, axon=a, protocols=[md.Step()]) for a in ("keep", "drop"))
    assert kept.area_um2 - dropped.area_um2 == pytest.approx(np.pi * 0.7 * 10, rel=1e-3)


def test_a_step_too_short_for_a_steady_state_gets_a_warning(forked):
    with pytest.warns(md.MorphdiamWarning, match="input resistance is underestimated"):
        md.simulate(forked, protocols=[md.Step(duration="50 ms")])
