import pandas as pd
from cells import chain

import napari_morphdiam as md


def write_cells(folder):
    rows = ["File;Group;Animal ID"]
    for number in range(9):
        name = f"{'abc'[number % 3]}/{number}.swc"
        md.write(chain(20 + 7 * number + 40 * (number % 3)), folder / name)
        rows.append(f"{name};{'abc'[number % 3]};m{number}")
    (folder / "labels.csv").write_text("\n".join(rows))


def test_groups_from_folders_and_from_labels(morphdiam, tmp_path):
    write_cells(tmp_path)
    (tmp_path / "a/cut.swc").write_text("1 1 0")
    done = morphdiam("groups", "b", "a", "-o", "two", "--measure", "length_um")
    assert "assumed to be independent" in done.err
    assert "left out 1 file that could not be read" in done.err
    assert pd.read_csv("two/tests.csv")["difference"][0] == -47
    done = morphdiam("groups", "--labels", "labels.csv", "-o", "three", "--measure", "length_um")
    assert (done.status, done.err) == (0, "")
    assert pd.read_csv("three/tests.csv")["test"][0] == "animal means"
    assert pd.read_csv("three/differences.csv")["difference"].tolist() == [47, 94, 47]
    assert "two groups or more" in morphdiam.refusal("groups a -o one")
    (tmp_path / "labels.csv").rename("cells.csv")
    assert "may replace it" in morphdiam.refusal("groups --labels cells.csv -o .")


def test_sholl_keeps_its_rows_unless_asked_for_the_common_radius(morphdiam, tmp_path):
    write_cells(tmp_path)
    assert "--common-radius" in morphdiam("sholl", "a", "-o", "own.csv").err
    assert "warning" not in morphdiam("sholl", "a", "-o", "common.csv", "--common-radius").err
    own, common = pd.read_csv("own.csv"), pd.read_csv("common.csv")
    assert own.groupby("file").size().tolist() == [3, 5, 8]
    assert common.groupby("file").size().tolist() == [8, 8, 8]
    assert (
        common.query("crossings > 0").to_numpy().tolist()
        == own.query("crossings > 0").to_numpy().tolist()
    )


def test_a_gallery_as_pdf(morphdiam, tmp_path):
    write_cells(tmp_path)
    assert morphdiam("plot", "a", "--kind", "cell", "--view", "xz", "-o", "a.pdf").status == 0
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    assert "is for one cell" in morphdiam.refusal("plot a -o b.pdf")
    assert "unknown view" in morphdiam.refusal("plot a --kind cell --view xx -o b.pdf")
