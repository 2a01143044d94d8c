"""The equations of Reed & Blackwell (2021) and of Reed's 2020 thesis. Lengths are in µm.

Coefficients with many digits were recovered from the authors' own predictions. The paper's
Table 4 rounds them, and misprints two: -0.5964 PD for basal initial nodes, and 0.6842 TL for
Purkinje branch children. The rest are as printed.
"""

from napari_morphdiam.diameters.equations import EquationSet, TreeEquations


def _for_all_dendrites(equations: TreeEquations) -> EquationSet:
    return EquationSet(basal=equations, apical=equations)


_HIPPOCAMPAL_2021 = EquationSet(
    apical=TreeEquations(
        {"PD": 0.0755, "LP": 0.0056}, {"PD": 0.259784, "LP": 0.00342338}, {"PD": 0.99674985}
    ),
    basal=TreeEquations(
        {"PD": -0.05964417, "PS": 0.35352501},
        {"PD": 0.63508215, "PS": 0.00334235},
        {"PD": 0.99258334},
    ),
)
_PURKINJE_2021 = _for_all_dendrites(
    TreeEquations({"PD": 0.233063}, {"PD": 0.68423426, "TL": 0.000207523}, {"PD": 1.01211965})
)
_SPINY_POOLED = _for_all_dendrites(
    TreeEquations({"TL": 0.00114, "LP": 0.00713}, {"PD": 0.921}, {"PD": 0.9834})
)
_SPINY_LAI = _for_all_dendrites(
    TreeEquations({"TD": 0.25004284}, {"PD": 0.86084841}, {"PD": 0.9968567})
)
_SPINY_LUEBKE = _for_all_dendrites(TreeEquations({"TL": 0.003}, {"PD": 0.934}, {"PD": 0.976}))

# The thesis calls TL "TD", and TD "TB". The names here are the paper's.
_HIPPOCAMPAL_2020 = EquationSet(
    apical=TreeEquations(
        {"PD": 0.0755, "LP": 0.0056}, {"PD": 0.2598, "LP": 0.0034}, {"PD": 0.9968}
    ),
    basal=TreeEquations({"PD": 0.0302, "TL": 0.0023}, {"PD": 0.6351, "PS": 0.0033}, {"PD": 0.9926}),
)
_PURKINJE_2020 = _for_all_dendrites(
    TreeEquations({"PD": 0.0955, "LP": 0.0107}, {"PD": 0.5793, "PS": 0.0018}, {"PD": 1.0121})
)
_SPINY_2020 = _for_all_dendrites(
    TreeEquations({"PD": 0.0900, "TD": 0.1254}, {"PD": 0.8124, "IB": 0.0607}, {"PD": 0.9834})
)

#: Model name -> cell type -> equations. The authors simulated their spiny cells with Lai's set.
PUBLISHED = {
    "reed2021": {
        "hippocampal_pyramidal": _HIPPOCAMPAL_2021,
        "purkinje": _PURKINJE_2021,
        "spiny_projection": _SPINY_LAI,
    },
    "reed2021-pooled": {"spiny_projection": _SPINY_POOLED},
    "reed2021-lai": {"spiny_projection": _SPINY_LAI},
    "reed2021-luebke": {"spiny_projection": _SPINY_LUEBKE},
    "reed2020": {
        "hippocampal_pyramidal": _HIPPOCAMPAL_2020,
        "purkinje": _PURKINJE_2020,
        "spiny_projection": _SPINY_2020,
    },
}
