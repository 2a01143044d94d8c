"""Fitting a membrane to what NEURON recorded, and refusing what no passive cell gave."""

import json

import numpy as np
import pandas as pd
import pytest
from cells import DATA, codes, needs_data
from recorded import Rig, through_electrode, with_noise

import napari_morphdiam as md
from napari_morphdiam.cli import main
from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.recordings.optimisation import modes_of
from napari_morphdiam.simulation.cable.sections import geometry_of
from napari_morphdiam.simulation.cable.solution import Cable

TRUE = {"rm": 2.2, "cm": 0.009, "ra": 1.4}
PULSE = {"current": "500 pA", "start": "20 ms", "duration": "2 ms"}
STEP = {"start": "20 ms", "duration": "150 ms"}


@pytest.fixture(scope="module")
def cell():
    """With diameters that count as measured."""
    predicted = md.predict(md.sample_cell(), cell_type="other")
    return predicted.with_diameters(
        predicted.diameters, where=predicted.radii > 0, origin=md.Origin.FILE
    )


@pytest.fixture(scope="module")
def traces(cell):
    rig = Rig(cell, membrane=md.Membrane(**TRUE, rest="-72 mV"), d_lambda=0.1)
    return rig.run(500, 20, 2, 120), rig.run(-50, 20, 150, 280, steps_per_sample=2)


@pytest.fixture
def pulse(traces):
    return through_electrode(traces[0], 500, 20, 2)


def step_of(traces, picoamperes, *, gain=1, seed=0):
    step = traces[1].assign(soma_mv=-72 + (traces[1]["soma_mv"] + 72) * gain * picoamperes / -50)
    return with_noise(through_electrode(step, picoamperes, 20, 150), np.random.default_rng(seed))


def values(fit):
    return {key: getattr(fit, key) for key in TRUE}


@pytest.mark.parametrize("parts", [{}, {"soma": {"rm": 0.1}, "apical": {"cm": 0.02, "ra": 3}}])
def test_the_modes_are_the_uncut_cable_for_other_values_too(cell, parts):
    more = parts | {"spine_density": 2, "spine_area": 0.8, "spine_start": 30}
    other = {"rm": 1.9, "cm": 0.015, "ra": 1.6} if parts else TRUE
    taus, megohms = modes_of(geometry_of(cell), md.Membrane(**more)).at(*other.values())
    cable = Cable(cell, md.Membrane(**other, **more))
    for hertz in (0, 10, 100, 300):
        ours = abs((megohms / (1 + 2j * np.pi * hertz * taus)).sum())
        assert ours == pytest.approx(cable.input_impedance(hertz=hertz), rel=2e-3)


def test_a_pulse_gives_the_membrane_back(cell, pulse):
    fit = md.fit_membrane(cell, pulse, **PULSE)
    assert values(fit) == pytest.approx(TRUE, rel=0.01)
    assert (fit.rest, fit.held, fit.undetermined, fit.electrode_mohm) == (-0.072, (), (), None)
    assert fit.rms_mv < 0.002
    [trace] = fit.traces.values()
    assert trace.loc[trace["is_fitted"], "time_ms"].min() == pytest.approx(23)


def test_steps_are_averaged_and_fitted_at_once_without_the_electrode(cell, traces):
    currents = [-100, -100, 60, -100]
    sweeps = [step_of(traces, current, seed=seed) for seed, current in enumerate(currents)]
    fit = md.fit_membrane(cell, sweeps, current="-100, -100, 60, -100 pA", **STEP)
    assert list(fit.traces) == ["60 pA for 150 ms", "-100 pA for 150 ms"]
    assert values(fit) == pytest.approx(TRUE, rel=0.1)
    assert fit.electrode_mohm == pytest.approx(10, abs=1)
    assert fit.rms_mv == pytest.approx(0.016, rel=0.25)


def test_intervals_hold_the_truth_under_correlated_noise(cell, pulse):
    rng, hits, widths, found = np.random.default_rng(1), [], [], []
    for _ in range(30):
        with collect_warnings():  # some leave RA open
            fit = md.fit_membrane(cell, with_noise(pulse, rng, memory=5), **PULSE)
        hits += [low <= TRUE[key] <= high for key, (low, high) in fit.intervals.items()]
        widths.append(np.ptp(fit.intervals["cm"]))
        found.append(fit.cm)
    assert 0.8 <= np.mean(hits) <= 0.98
    assert np.median(widths) == pytest.approx(2 * 1.645 * np.std(found), rel=0.4)


@pytest.mark.parametrize("held", [["rm"], ["cm"], ["ra"], ["cm", "ra"], list(TRUE)])
def test_any_value_can_be_held(cell, pulse, held):
    fit = md.fit_membrane(cell, pulse, **PULSE, **{key: TRUE[key] for key in held})
    assert values(fit) == pytest.approx(TRUE, rel=0.01)
    assert (list(fit.held), fit.intervals.keys()) == (held, TRUE.keys() - held)


def test_spines_the_axon_and_parts_stay_as_given(cell):
    more = {"spine_factor": 1.9, "spine_start": 60, "apical": {"rm": 0.7}}
    rig = Rig(cell, membrane=md.Membrane(**TRUE, **more), axon="stub", d_lambda=0.1)
    trace = rig.run(500, 20, 2, 100)
    fit = md.fit_membrane(cell, trace, **PULSE, membrane=md.Membrane(**more), axon="stub")
    assert values(fit) == pytest.approx(TRUE, rel=0.02)
    assert (fit.settings.axon, fit.membrane.apical) == ("stub", {"rm": 0.7})


def test_the_window_is_on_the_recordings_clock(cell, pulse):
    late = pulse.assign(time_ms=pulse["time_ms"] + 1000)
    late.loc[late["time_ms"] > 1080, "soma_mv"] += 1
    given = PULSE | {"start": 1.02, "fit_from": "1022.8 ms", "fit_to": "1080 ms"}
    fit = md.fit_membrane(cell, late, **given)
    [trace] = fit.traces.values()
    fitted = trace.loc[trace["is_fitted"], "time_ms"]
    assert (fitted.min(), fitted.max()) == pytest.approx((1022.8, 1080))
    assert values(fit) == pytest.approx(TRUE, rel=0.02)


def test_a_late_window_does_not_determine_ra(cell, pulse):
    noisy = with_noise(pulse, np.random.default_rng(0))
    with pytest.warns(md.MorphdiamWarning, match="does not determine RA.*ra="):
        fit = md.fit_membrane(cell, noisy, **PULSE, fit_from="45 ms")
    assert "ra" in fit.undetermined
    assert "not determined" in str(fit)


def test_an_unheard_of_value_is_warned_of(cell):
    trace = Rig(cell, membrane=md.Membrane(**TRUE | {"ra": 0.23})).run(500, 20, 2, 80)
    with pytest.warns(md.MorphdiamWarning, match="RA came out as 23"):
        md.fit_membrane(cell, trace, **PULSE)


def test_predicted_diameters_widen_the_intervals(cell, pulse):
    def width(cell):
        with collect_warnings() as said:
            low, high = md.fit_membrane(cell, pulse, **PULSE).intervals["cm"]
        return high / low, said

    ids = md.estimate(cell, cell_type="other").measure_next(10)
    measured = dict(zip(ids, cell.diameters[cell.rows_of(ids)], strict=True))
    unsure, said = width(md.predict(cell, cell_type="other"))
    assert unsure > 2 > width(md.predict(cell, cell_type="other", measured=measured))[0] > 1.05
    assert "with predicted diameters" in said[-1]


def test_active_sweeps_are_named_and_left_out(cell, traces):
    sweeps = [step_of(traces, current) for current in (-40, 40, -80, 120)]
    sweeps.append(step_of(traces, -160, gain=0.75))
    times = sweeps[0]["time_ms"]
    sweeps[2]["soma_mv"] += 80 * np.exp(-(((times - 200) / 0.5) ** 2))
    sweeps[3]["soma_mv"] += 80 * np.exp(-(((times - 100) / 0.5) ** 2))
    with collect_warnings() as said:
        fit = md.fit_membrane(cell, sweeps, current="-40, 40, -80, 120, -160 pA", **STEP)
    assert set(fit.used) == {"table 1", "table 2", "table 3"}
    assert [reason.split()[:2] for reason in fit.left_out.values()] == [
        ["has", "spikes"],
        ["does", "not"],
    ]
    assert fit.steps_left_out == {"table 3 from 170 ms": "has spikes"}
    assert all(
        name in text for name, text in zip([*fit.left_out, *fit.steps_left_out], said, strict=True)
    )
    assert fit.rm == pytest.approx(TRUE["rm"], rel=0.03)


def test_sweeps_are_chosen_by_their_numbers(cell, traces):
    family = pd.concat([step_of(traces, -20 * n)["soma_mv"] for n in range(1, 6)], axis=1)
    family = family.set_axis(list("abcde"), axis=1).assign(time_ms=traces[1]["time_ms"])
    fit = md.fit_membrane(cell, family, current="-40, -60, -100 pA", sweeps="2-3, 5", **STEP)
    assert [name[-2] for name in fit.used] == list("bce")
    with pytest.raises(md.MorphdiamError, match="no sweep 2:6; choose from 1:1-5, 2:1-5"):
        md.fit_membrane(cell, [family] * 2, current="-40 pA", sweeps="2:6", **STEP)


def test_a_large_family_is_fitted_whole_as_a_few_stimuli(cell, traces):
    currents = np.linspace(-100, -20, 30)
    sweeps = [step_of(traces, current, seed=seed) for seed, current in enumerate(currents)]
    fit = md.fit_membrane(cell, sweeps, current=1e-12 * currents, **STEP)
    assert len(fit.traces) <= 8 < len(fit.used) == 30
    assert values(fit) == pytest.approx(TRUE, rel=0.05)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"current": None}, "does not record the stimulus; give it, as in current="),
        ({"current": 500}, "write '500 pA'"),
        ({"current": "500 nA"}, "no membrane has; check the units"),
        ({"current": "0.5 pA"}, "no membrane has; check the units"),
        ({"current": "-500 pA"}, "opposite direction to the current"),
        ({"current": "1, 2 pA"}, "2 currents for 1 sweep"),
        ({"start": 20}, "write '20 ms'"),
        ({"start": "20 s"}, "ends before the step starts"),
        ({"start": "15 ms"}, "check the pulse's start"),
        ({"start": "24 ms"}, "check .* start"),
        ({"sweeps": "first"}, "does not name sweeps"),
        ({"steady": True, "rm": 2}, "sets RM, which is held"),
        ({"duration": "0 ms"}, "must be above 0"),
        ({"fit_from": "90 ms", "fit_to": "60 ms"}, "end before it begins"),
        ({"fit_to": "22 ms"}, "too few samples"),
        ({"time_constant": "20 ms"}, "give either"),
    ],
)
def test_a_wrong_stimulus_gets_a_clear_line(cell, pulse, changes, cause):
    with pytest.raises(md.MorphdiamError, match=cause):
        md.fit_membrane(cell, pulse, **PULSE | changes)


@pytest.mark.parametrize("microvolts", [0, 20])
def test_a_flat_trace_is_refused(cell, pulse, microvolts):
    flat = with_noise(pulse.assign(soma_mv=-70.0), np.random.default_rng(0), microvolts=microvolts)
    with pytest.raises(md.MorphdiamError, match="is flat"):
        md.fit_membrane(cell, flat, **PULSE)


def test_a_small_response_under_a_large_artefact_is_still_a_voltage(cell, traces):
    faint = traces[0].assign(soma_mv=-72 + (traces[0]["soma_mv"] + 72) / 10)
    rng = np.random.default_rng(0)
    trace = with_noise(through_electrode(faint, 50, 20, 2, megohms=300, settling=0.03), rng)
    with collect_warnings():
        fit = md.fit_membrane(cell, trace, **PULSE | {"current": "50 pA"})
    assert fit.rm == pytest.approx(TRUE["rm"], rel=0.15)


def test_a_subtracted_baseline_is_not_taken_for_the_rest(cell, pulse):
    with pytest.warns(md.MorphdiamWarning, match="not a plausible resting potential"):
        fit = md.fit_membrane(cell, pulse.assign(soma_mv=pulse["soma_mv"] + 72), **PULSE)
    assert (fit.rest, fit.cm) == (-0.065, pytest.approx(TRUE["cm"], rel=0.01))


@pytest.mark.parametrize(
    ("held", "fitted"), [({}, "rm cm"), ({"cm": 0.01}, "rm ra"), ({"rm": 2}, "cm ra")]
)
def test_two_numbers_are_what_simulate_then_measures(cell, held, fitted):
    megohms = Cable(cell, md.Membrane(**TRUE)).input_impedance()
    numbers = {"input_resistance": f"{megohms} Mohm", "time_constant": "20 ms"}
    fit = md.fit_membrane(cell, **numbers, **held)
    assert " ".join(key for key in TRUE if key not in fit.held) == fitted
    run = md.simulate(cell, settings=fit.settings, protocols=["pulse", "step"])
    assert (run.input_resistance_mohm, run.tau1_ms) == pytest.approx((megohms, 20), rel=0.005)


def test_numbers_out_of_reach_are_refused(cell):
    with pytest.raises(md.MorphdiamError, match="no membrane gives these numbers"):
        md.fit_membrane(cell, input_resistance="5 Mohm", time_constant="20 ms", cm=0.01)


def test_the_command_writes_settings_that_simulate_takes(cell, pulse, tmp_path, capsys):
    swc, recording = str(md.write(cell, tmp_path / "cell.swc")), tmp_path / "p500.dat"
    rows = pulse.to_csv(sep="\t", header=False, index=False)
    recording.write_text(f"label:v(.5)\n{len(pulse)}\n{rows}")
    stimulus = [word for key, value in PULSE.items() for word in (f"--{key}", value)]
    assert (
        main(["fit-membrane", swc, str(recording), *stimulus, "--json", "-o", str(tmp_path)]) == 0
    )
    fit = json.loads(capsys.readouterr().out)
    assert {key: fit[key] for key in TRUE} == pytest.approx(TRUE, rel=0.01)
    assert (tmp_path / "cell.png").read_bytes().startswith(b"\x89PNG")
    assert main(["simulate", swc, "--settings", fit["settings"], "--json"]) == 0
    megohms = json.loads(capsys.readouterr().out)["input_resistance_mohm"]
    assert megohms == pytest.approx(fit["input_resistance_mohm"], rel=0.003)


def test_a_trace_of_simulate_has_enough_baseline(cell):
    run = md.simulate(cell, membrane=md.Membrane(**TRUE), protocols=["pulse"])
    fit = md.fit_membrane(cell, run.traces["pulse"], current="1.5 nA", start=0, duration="1 ms")
    assert values(fit) == pytest.approx(TRUE, rel=0.02)


def test_the_stimulus_comes_from_the_file_and_not_from_its_test_pulse(cell, traces):
    step = step_of(traces, -100)
    times = np.arange(-200, 0, 0.05)
    before = pd.DataFrame({"time_ms": times, "soma_mv": -72.0})
    table = pd.concat([with_noise(before, np.random.default_rng(1)), step], ignore_index=True)
    clock = table["time_ms"].round(4)
    table["current_pa"] = 20 * clock.between(-190, -185) - 100 * ((clock >= 20) & (clock < 170))
    fit = md.fit_membrane(cell, table)
    assert (list(fit.traces), fit.rm) == (["-100 pA for 150 ms"], pytest.approx(2.2, rel=0.03))
    assert "Left out: table 1 from -190 ms, which is flat" in str(fit)


@needs_data
@pytest.mark.parametrize(
    ("name", "used", "megohms", "sag"),
    [
        ("171116sh_0018.abf", 6, 110, 0.23),
        ("18425108_abf1.abf", 1, 90, 0.05),
        ("PYR5_rebound.nwb", 5, 190, 0),
    ],
)
def test_real_recordings_are_fitted_from_their_subthreshold_steps(cell, name, used, megohms, sag):
    with collect_warnings():
        fit = md.fit_membrane(cell, DATA / "recordings" / name)
    assert len(fit.used) == used
    # The cell is not the recorded one, so it cannot tell the electrode's share.
    whole = fit.steady_input_resistance_mohm + fit.electrode_mohm
    assert whole == pytest.approx(megohms, rel=0.05)
    assert fit.sag == pytest.approx(sag, abs=0.03)
    assert "has spikes" in {*fit.left_out.values(), *fit.steps_left_out.values()}


@needs_data
def test_a_real_cell_is_fitted_to_its_pulse_and_its_step():
    with collect_warnings():
        cell = md.read(DATA / "recordings/131117-C2.hoc")
        both, step = (
            md.fit_membrane(cell, DATA / "recordings/131117-C2.csv", start=start)
            for start in (None, "503 ms")
        )
    assert list(both.traces) == [*step.traces, "500 pA for 3 ms"]
    assert values(both) == pytest.approx(values(step), rel=0.15)
    assert not both.is_doubtful


@needs_data
@pytest.mark.parametrize(
    ("name", "stated"),
    [
        ("test_pulse_at_zero.nwb", ""),
        ("nan_tail.nwb", ""),
        ("dvdt_column.csv", ""),
        ("step_at_50ms.csv", "-100 pA; 49 ms; 200 ms"),
        ("currents_in_second_row.csv", "-100, -50 pA; 50 ms; 150 ms"),
    ],
)
def test_the_recordings_that_a_release_got_wrong(name, stated):
    folder = DATA / "failing/recordings"
    cell = md.read(folder / ("stick.swc" if name.endswith("nwb") else "small.swc"))
    with collect_warnings() as said:
        given = dict(zip(PULSE, stated.split("; "), strict=True)) if stated else {}
        fit = md.fit_membrane(cell, folder / name, **given)
    assert values(fit) == pytest.approx({"rm": 2, "cm": 0.01, "ra": 1.5}, rel=0.03)
    assert codes(said) == ["delayed_response"] * ("49" in stated)
