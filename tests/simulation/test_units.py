import re

import pytest

import napari_morphdiam as md


def test_the_defaults_and_the_preset_are_the_papers():
    assert md.Membrane() == md.Membrane(rm=1.6, cm=0.0186, ra=1.98, rest=-0.065)
    assert md.Membrane(preset="spiny") == md.Membrane(rm=8, cm=0.01, ra=0.15)
    assert md.Membrane(preset="spiny", ra=1).ra == 1
    assert md.Pulse() == md.Pulse(amplitude="1.5 nA", duration="1 ms")
    assert md.Step() == md.Step(amplitude="30 pA", duration="800 ms")
    assert md.Synapse() == md.Synapse(conductance="10 pS", rise="1ms", decay="5ms", reversal="5mV")


@pytest.mark.parametrize(
    "text",
    ["2", "20 kohm*cm^2", "20000 Ohm cm2", "20 kΩ·cm²", "2e4 ohm-cm**2", "2 ohm*m^2", "20kOhmcm2"],
)
def test_units_as_people_spell_them(text):
    assert md.Membrane(rm=text).rm == 2


@pytest.mark.parametrize("text", ["1 uF/cm^2", "1 µF/cm2", "1 μF / cm²", "1 uF cm-2"])
def test_capacitance_units(text):
    assert md.Membrane(cm=text).cm == 0.01


@pytest.mark.parametrize(
    ("kind", "values", "conversion"),
    [
        (md.Membrane, {"rm": 20000}, "'20000 ohm*cm^2' or 2"),
        (md.Membrane, {"cm": "1"}, "'1 uF/cm^2' or 0.01"),
        (md.Membrane, {"ra": 35.4}, "'35.4 ohm*cm' or 0.354"),
        (md.Membrane, {"rest": -65}, "'-65 mV' or -0.065"),
        (md.Pulse, {"amplitude": 1.5}, "'1.5 nA' or 1.5e-09"),
        (md.Step, {"duration": 800}, "'800 ms' or 0.8"),
        (md.Synapse, {"conductance": 10}, "'10 pS' or 1e-11"),
    ],
)
def test_the_other_unit_system_is_refused_with_the_conversion(kind, values, conversion):
    with pytest.raises(md.MorphdiamError, match=re.escape(conversion)):
        kind(**values)


@pytest.mark.parametrize(
    "value",
    [0, -1, float("nan"), "inf", "", "1,6", "3 mV", "2 bananas", "9**9**9 ohm*m^2", "1 nan"],
)
def test_nonsense_is_refused(value):
    with pytest.raises(md.MorphdiamError, match="RM"):
        md.Membrane(rm=value)


def test_an_unusual_value_gets_a_warning():
    with pytest.warns(md.MorphdiamWarning, match="RM 20 ohm"):
        md.Membrane(rm=20)


def test_a_synapse_must_rise_faster_than_it_decays():
    with pytest.raises(md.MorphdiamError, match="shorter than the decay"):
        md.Synapse(rise="5 ms")
