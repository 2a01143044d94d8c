"""`morphdiam topology`: the commands that compare trees by their strings."""

import dataclasses
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import napari_morphdiam as md
from napari_morphdiam.cli import options
from napari_morphdiam.cli.inputs import Paths, for_each, refuse_replacing
from napari_morphdiam.cli.listing import StepsGroup
from napari_morphdiam.cli.options import Reader, with_reader
from napari_morphdiam.cli.populations import Folder, with_population
from napari_morphdiam.cli.reporting import REFUSED, progress_bar, warnings_even_if_refused
from napari_morphdiam.messages import MorphdiamError, check_choice, format_number

if TYPE_CHECKING:
    from napari_morphdiam.topology import TreeString
    from napari_morphdiam.tree.morphology import Morphology

app = typer.Typer(cls=StepsGroup, help="Compare trees by their branching pattern alone.")
Encoder = Callable[..., "TreeString"]
MinForks = Annotated[
    int, typer.Option(min=1, help="Leave out arbors with fewer branch points than this.")
]
Csv = Annotated[Path | None, typer.Option("-o", "--output", help="A CSV file to write.")]
Order = Annotated[
    str,
    typer.Option(
        help="Which subtree of a branch point comes first: StL for the smaller, or LtS for the"
        " larger."
    ),
]


def _encoder(
    *,
    neurites: Annotated[
        str,
        typer.Option(
            help="The neurites to encode: dendrite, basal, apical, axon, all or an SWC type code."
        ),
    ] = "dendrite",
    order: Order = "StL",
    prune: Annotated[
        float, typer.Option(min=0, help="Leave out terminal branches shorter than this, in µm.")
    ] = 0,
) -> dict[str, Any]:
    from napari_morphdiam.features.neurites import kinds_in
    from napari_morphdiam.topology.strings import ORDERS

    kinds_in(neurites), check_choice(order, ORDERS, "order")

    def encoder(cell: "Morphology", min_forks: int = 1) -> "TreeString":
        how: dict[str, Any] = {"neurites": neurites, "order": order, "prune": prune}
        return md.topology.encode(cell, min_forks=min_forks, **how)

    return {"encoder": encoder}


with_encoder = options.shared(_encoder)


def _strings(
    files: Sequence[Path], encoder: Encoder, min_forks: int
) -> tuple[list["TreeString"], list[int]]:
    """Return those that can be encoded, named by their paths, and their places among the files."""
    from napari_morphdiam.population.members import members_of

    with warnings_even_if_refused(), progress_bar() as progress:
        members = members_of(files, lambda cell: encoder(cell, min_forks), progress)
    if not members:
        raise MorphdiamError(
            f"no cell has an arbor of {min_forks} forks; see --min-forks and --neurites"
        )
    return [dataclasses.replace(m.kept, name=m.source) for m in members], [m.index for m in members]


def _labelled(
    found: list[Any], encoder: Encoder, min_forks: int
) -> tuple[list["TreeString"], list[str]]:
    strings, places = _strings([entry.file for entry in found], encoder, min_forks)
    return strings, [found[place].label for place in places]


def _tree(text: str, encoder: Encoder, read: Reader) -> "TreeString | str":
    """Return a file, unless there is none and it looks like letters."""
    is_letters = text.isalpha() and text.isupper() and not Path(text).exists()
    return text if is_letters else encoder(read(Path(text)))


@app.command()
@options.keeping_work
@with_reader
@with_encoder
def encode(paths: Paths, output: Csv = None, *, encoder: Encoder, read: Reader) -> int:
    """Print each cell's branching pattern as a string.

    The CSV also has the node of each letter, and counts of words.
    """
    import pandas as pd

    from napari_morphdiam.io.discovery.folders import find_files
    from napari_morphdiam.io.tables.csv_writer import write_csv

    files, rows = find_files(paths), []
    if output:
        refuse_replacing(output, files)

    def encode_one(file: Path) -> None:
        string = encoder(read(file))
        print(f"{file}\t{string}")
        ids = " ".join(map(str, [] if string.ids is None else string.ids))
        words = {word: count for k in range(1, 5) for word, count in string.kmers(k).items()}
        rows.append(
            {"file": str(file), "forks": len(string), "letters": str(string), "ids": ids} | words
        )

    all_done = for_each(files, encode_one)
    if output and rows:
        write_csv(pd.DataFrame(rows), output)
    return 0 if all_done else REFUSED


@app.command()
@options.keeping_work
@with_reader
@with_encoder
def align(
    first: Annotated[str, typer.Argument(help="A cell file, or a string such as CATCT.")],
    second: Annotated[str, typer.Argument(help="The cell file or string to align it with.")],
    gap_opening: Annotated[
        int, typer.Option(help="The score for opening a gap in the alignment.")
    ] = -3,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    *,
    encoder: Encoder,
    read: Reader,
) -> None:
    """Align two trees, and give their scores and their edit distance."""
    trees = [_tree(text, encoder, read) for text in (first, second)]
    found = md.topology.align(trees[0], trees[1], gap_opening=gap_opening)
    numbers = {
        key: getattr(found, key) for key in ("score", "per_character", "z_score", "distance")
    }
    numbers["edit_distance"] = md.topology.edit_distance(*trees)
    if not any(isinstance(tree, str) for tree in trees):
        numbers["length_edit_distance"] = md.topology.edit_distance(*trees, lengths=True)
    if as_json:
        print(json.dumps(numbers | {"aligned": found.rows}))
    else:
        print(found, *(f"{key:<22}{format_number(v):>8}" for key, v in numbers.items()), sep="\n")


@app.command()
@options.keeping_work
@with_encoder
def distances(
    paths: Paths,
    output: Annotated[Path, typer.Option("-o", "--output", help="The CSV file to write.")],
    min_forks: MinForks = 20,
    *,
    encoder: Encoder,
) -> None:
    """Write the alignment distance of every pair of cells."""
    from napari_morphdiam.io.discovery.folders import find_files
    from napari_morphdiam.io.tables.csv_writer import write_csv

    refuse_replacing(output, files := find_files(paths))
    strings, _ = _strings(files, encoder, min_forks)
    with progress_bar() as progress:
        table = md.topology.distances(strings, progress=progress)
    write_csv(table.reset_index(names="tree"), output)
    print(output)


@app.command()
@options.keeping_work
@with_reader
@with_encoder
def nearest(
    paths: Paths,
    to: Annotated[
        str | None,
        typer.Option(
            help="The cell file or string to search for. By default each cell is searched for in "
            "turn."
        ),
    ] = None,
    count: Annotated[
        int, typer.Option(min=1, help="How many similar cells to list for each search.")
    ] = 5,
    output: Csv = None,
    min_forks: MinForks = 3,
    *,
    encoder: Encoder,
    read: Reader,
) -> None:
    """Find the most similar cells, and flag duplicate reconstructions."""
    from napari_morphdiam.io.discovery.folders import find_files
    from napari_morphdiam.io.files import is_same_file
    from napari_morphdiam.io.tables.csv_writer import write_csv

    query = None if to is None else _tree(to, encoder, read)
    files = [file for file in find_files(paths) if not (to and is_same_file(file, Path(to)))]
    if output:
        refuse_replacing(output, files)
    strings, _ = _strings(files, encoder, min_forks)
    with progress_bar() as progress:
        table = md.topology.nearest(strings, to=query, count=count, progress=progress)
    if output:
        write_csv(table, output)
    print(output or table.to_string(index=False, float_format=format_number))


@app.command()
@options.keeping_work
@with_encoder
@with_population
def motifs(
    output: Folder = Path("motifs"),
    k: Annotated[
        int, typer.Option("--k", help="The length of the longest word to count, up to 4 letters.")
    ] = 3,
    surrogates: Annotated[
        int, typer.Option(help="The number of surrogate trees for each tree and word length.")
    ] = 100,
    baselines: Annotated[
        bool,
        typer.Option(
            "--baselines", help="Also test random trees made by terminal and by segmental growth."
        ),
    ] = False,
    min_forks: MinForks = 20,
    seed: options.Seed = 0,
    *,
    find: Any,
    encoder: Encoder,
) -> None:
    """Find the branching motifs of each class of cells.

    A motif is a word that occurs more often than in surrogate trees, and an anti-motif less often.
    """
    how: dict[str, Any] = {"k": k, "surrogates": surrogates, "baselines": baselines, "seed": seed}
    strings, labels = _labelled(find(output), encoder, min_forks)
    with progress_bar() as progress:
        found = md.topology.motifs(strings, labels, progress=progress, **how)
    print(found.save(output))
    for label, own in found.groups.groupby("label", sort=False):
        for verdict in ("motif", "anti-motif"):
            print(
                f"{label}, {verdict}s: {' '.join(own['kmer'][own['verdict'] == verdict]) or 'none'}"
            )


@app.command()
@options.keeping_work
@with_encoder
@with_population
def cluster(
    output: Folder = Path("clusters"),
    min_forks: MinForks = 20,
    seed: options.Seed = 0,
    *,
    find: Any,
    encoder: Encoder,
) -> None:
    """Cluster cells by their alignment distances.

    If the cells have labels, it also tests how well the clusters agree with them.
    """
    strings, labels = _labelled(find(output), encoder, min_forks)
    with progress_bar() as progress:
        groups = md.topology.cluster(strings, labels, seed=seed, progress=progress)
    print(groups.save(output), groups.summary(), sep="\n")


@app.command()
@options.keeping_work
@with_encoder
@with_population
def consensus(
    output: Folder = Path("consensus"),
    threshold: Annotated[
        float,
        typer.Option(
            help="The share of the trees that must have a branch point for the consensus to "
            "include it."
        ),
    ] = 0.5,
    min_forks: MinForks = 20,
    *,
    find: Any,
    encoder: Encoder,
) -> None:
    """Find the tree that most of the cells share.

    All the cells are aligned, or those of the class that --only names.
    """
    strings, _ = _labelled(find(output), encoder, min_forks)
    with progress_bar() as progress:
        found = md.topology.consensus(strings, threshold=threshold, progress=progress)
    print(found.save(output), found, sep="\n")
    print(
        f"{len(found.letters)} forks, with a mean conservation of {found.conservation.mean():.0%}"
    )


@app.command()
@options.keeping_work
def random(
    forks: Annotated[int, typer.Argument(help="The number of branch points in each tree.")],
    count: Annotated[int, typer.Option(help="The number of trees.")] = 1,
    model: Annotated[
        str, typer.Option(help="The model of the trees: uniform, terminal or segmental.")
    ] = "uniform",
    q: Annotated[
        float | None,
        typer.Option(
            "--q",
            help="Q of the growth model: at 0 only terminal branches divide, and at 1 only inner "
            "ones.",
        ),
    ] = None,
    s: Annotated[
        float | None,
        typer.Option(
            "--s", help="S of the growth model: above 0, branches of low order divide more often."
        ),
    ] = None,
    order: Order = "StL",
    seed: options.Seed = 0,
) -> None:
    """Print the strings of random trees.

    They are drawn uniformly from all shapes, or grown by the QS model.
    """
    how: dict[str, Any] = {"model": model, "q": q, "s": s, "order": order, "seed": seed}
    print(*md.topology.random_trees(forks, count, **how), sep="\n")
