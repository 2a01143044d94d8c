"""The command that scores tracings against gold standards."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import napari_morphdiam as md
from napari_morphdiam.batch.runner import Job, Runner
from napari_morphdiam.batch.tasks import Outcome, Task
from napari_morphdiam.cli.batches import run_batch, with_runner
from napari_morphdiam.cli.inputs import refuse_replacing
from napari_morphdiam.cli.options import Cm, Ra, Reader, Rm, shared, with_reader
from napari_morphdiam.cli.reporting import REFUSED
from napari_morphdiam.messages import MorphdiamError, format_number, one_line, warn


def _number(text: str) -> Any:
    return typer.Option(metavar="NUMBER", help=text)


def _settings(
    *,
    preset: Annotated[
        str | None,
        typer.Option(
            help="The thresholds of a DIADEM challenge data set: climbing_fiber, ca3, neocortical,"
            " neuromuscular, olfactory or visual_cortex. Without a preset, lengths are in µm."
        ),
    ] = None,
    xy: Annotated[
        float | None,
        _number("How far apart in x and y two nodes may be and still match (default 2)."),
    ] = None,
    z: Annotated[
        float | None,
        _number(
            "How far apart in z, after --z-scale, two nodes may be and still match (default 4)."
        ),
    ] = None,
    z_scale: Annotated[float | None, _number("Multiply every z by this (default 1).")] = None,
    xy_path_error: Annotated[
        float | None,
        _number(
            "The fraction by which two matching paths may differ in length in x and y "
            "(default 0.08)."
        ),
    ] = None,
    z_path_error: Annotated[
        float | None,
        _number(
            "The fraction by which two matching paths may differ in length in z (default 0.2)."
        ),
    ] = None,
    z_in_length: Annotated[
        bool | None, typer.Option(help="Include z in path lengths (the default).")
    ] = None,
    spur_length: Annotated[
        float | None, _number("Ignore terminal branches shorter than this (default 0).")
    ] = None,
    weighting: Annotated[
        str | None,
        typer.Option(help="How much each node counts: degree, uniform, sqrt or harmonic."),
    ] = None,
    count_excess: Annotated[
        bool | None,
        typer.Option(help="Lower the score for nodes that the gold standard lacks (the default)."),
    ] = None,
    terminal: Annotated[
        float | None, _number("How far a branch may overshoot a terminal tip (default 0).")
    ] = None,
    terminal_path: Annotated[
        float | None,
        _number("How far a branch may fall short of a terminal tip (default as --terminal)."),
    ] = None,
    all_trees: Annotated[
        bool, typer.Option("--all-trees", help="Score all trees of a file, and not only the first.")
    ] = False,
    reroot: Annotated[
        bool,
        typer.Option(
            "--reroot", help="Move the tracing's root to match that of the gold standard."
        ),
    ] = False,
    tolerance: Annotated[
        float, _number("The distance within which cable, branch points and tips match.")
    ] = 2.0,
    diadem_only: Annotated[
        bool, typer.Option("--diadem-only", help="Compute only the DIADEM score.")
    ] = False,
    align: Annotated[
        bool,
        typer.Option("--align", help="Allow for tracings that are in different units or frames."),
    ] = False,
    image_voxel_size: Annotated[
        str | None,
        typer.Option(
            metavar="X,Y,Z",
            help="The image's voxel size in µm, for a gold standard in voxels or for a preset.",
        ),
    ] = None,
) -> dict[str, Any]:
    return dict(locals())


@with_runner
@with_reader
@shared(_settings)
def score(
    test: Annotated[
        Path, typer.Argument(metavar="TEST", help="The tracing to score, or a folder of them.")
    ],
    golds: Annotated[
        list[Path],
        typer.Argument(
            metavar="GOLD...",
            help="The gold standards, or folders whose files are paired with the tracings by name.",
        ),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print the scores as JSON.")] = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o",
            "--output",
            help="Write the scores to a .csv file, or to a .json file that also lists every node.",
        ),
    ] = None,
    rm: Rm = None,
    cm: Cm = None,
    ra: Ra = None,
    *,
    read: Reader,
    runner: Runner,
    **settings: Any,
) -> int:
    """Score tracings against gold standards.

    It gives the DIADEM score, and the agreement in cable, diameters and passive response.
    """
    from napari_morphdiam.scoring.result import LABELS, pooled, score_from

    pairs = _pairs(test, golds)
    if output:
        refuse_replacing(output, [*pairs, *(gold for found in pairs.values() for gold in found)])
    settings["membrane"] = md.Membrane(rm=rm, cm=cm, ra=ra)
    with_nodes = output is not None and output.suffix.lower() == ".json"
    scores: list[md.Score] = []

    def score_one(task: Task) -> Outcome:
        cell = read(task.file)
        found = [md.score(cell, read(gold), **settings) for gold in task.others]
        parts = [part.as_dict(nodes=with_nodes) for part in found]
        return Outcome(row={"diadem": pooled(found).diadem}, payload=parts)

    status = run_batch(
        runner,
        Job("score", score_one, [read.keywords, settings, with_nodes], table=output),
        list(pairs),
        (Task(str(file), file, others=tuple(found)) for file, found in pairs.items()),
        gather=lambda parts: scores.extend(map(score_from, parts)),
    )
    if not scores:
        return REFUSED
    result = pooled(scores)
    if output:
        result.save(output)
    if as_json:
        print(json.dumps(result.as_dict()))
    else:
        for part in result.parts:
            print(one_line(f"{part.test} against {part.gold}: DIADEM {format_number(part.diadem)}"))
        for name, number in result.measures.items():
            print(f"{LABELS[name]:<40}{format_number(number):>10}")
        print(f"Thresholds: {result.thresholds}; tolerance {result.tolerance:g}")
    return status


def _pairs(test: Path, golds: list[Path]) -> dict[Path, list[Path]]:
    """Return each test file with its gold standards."""
    from napari_morphdiam.io.discovery.folders import find_files

    if not test.is_dir():
        return {test: find_files(golds)}
    if not all(gold.is_dir() for gold in golds):
        return {file: find_files(golds) for file in find_files([test])}
    tests, folders = _by_name(test), [_by_name(gold) for gold in golds]
    names = {name for folder in folders for name in folder}
    if not names & tests.keys():
        raise MorphdiamError(f"{test}: no file has the name of a gold standard; rename them")
    for name in sorted(names ^ tests.keys()):
        lacking = "gold standard" if name in tests else "test tracing"
        warn(
            "unpaired_tracing",
            "{name} has no {lacking} of the same name, so it is in none of the scores",
            name=name,
            lacking=lacking,
        )
    return {
        file: [folder[name] for folder in folders if name in folder]
        for name, file in tests.items()
        if name in names
    }


def _by_name(folder: Path) -> dict[str, Path]:
    from napari_morphdiam.io.discovery.folders import find_files
    from napari_morphdiam.io.formats import stem_of

    files: dict[str, Path] = {}
    for file in find_files([folder]):
        name = (file.parent.relative_to(folder) / stem_of(file)).as_posix()
        if files.setdefault(name, file) != file:
            raise MorphdiamError(f"{files[name]} and {file} have the same name; move one")
    return files
