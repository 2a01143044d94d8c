"""The ways that read and write many numbers at once, against Python's own for each."""

import numpy as np
import pandas as pd
import pytest

from napari_morphdiam.io.files import as_text
from napari_morphdiam.io.tables.csv_writer import csv_bytes, csv_line
from napari_morphdiam.io.text.decimal_rows import parse_decimal_rows
from napari_morphdiam.io.text.number_text import exactly, lines_of, rounded

ODD = [0.0, np.nan, np.inf, 5e-324, 1e-300, 1.7e308, 0.1 + 0.2, 2.0**53, 999999999.999999]
TIES = [0.5, 1234567.25, 123456.125, 123456.375, 1.00000005, 9.99999995, 999999.95, 9999999.95]


def awkward_floats():
    rng, powers = np.random.default_rng(0), 10.0 ** np.arange(-8, 18)
    wide = rng.random(3000) * 10.0 ** rng.integers(-7, 12, 3000)
    short = rng.integers(0, 10 ** rng.integers(1, 17, 3000)) / 10.0 ** rng.integers(0, 9, 3000)
    near_ties = (10 * rng.integers(10**6, 10**8, 3000) + 5) / 10.0 ** rng.integers(0, 13, 3000)
    beside = [np.nextafter(powers, side) for side in (0, np.inf)]
    sizes = np.concatenate([ODD, TIES, powers, *beside, wide, short, near_ties])
    return np.r_[sizes, -sizes]


def words(spelt):
    return lines_of(spelt, b"\n").decode().splitlines()


@pytest.mark.parametrize(
    "values",
    [
        awkward_floats(),
        np.array([np.nan]),
        np.zeros(2),
        np.array([0, -1, 9, 10, -100, 2**63 - 1, -(2**63)]),
        np.array([0.1, 3], np.float32),
    ],
)
def test_exact_numbers_are_spelt_as_by_str(values):
    assert words(exactly(values)) == list(map(str, values.tolist()))


@pytest.mark.parametrize("digits", [7, 8])
def test_rounded_numbers_are_spelt_as_by_format(digits):
    values = awkward_floats()
    assert words(rounded(values, digits)) == [f"{value:.{digits}g}" for value in values.tolist()]


@pytest.mark.parametrize("longest", [4, 9, 10, 14])
def test_decimals_are_read_to_the_same_bits_as_by_float(longest):
    rng, fields = np.random.default_rng(longest), ["-0", "-0.0", "5.", "-.5", "007", "9" * longest]
    for count in rng.integers(1, longest + 1, 3000):
        digits = list(map(str, rng.integers(0, 10, count)))
        digits.insert(rng.integers(count + 1), rng.choice([".", ".", ""]))
        fields.append(rng.choice(["", "-"]) + "".join(digits))
    rows = np.reshape(fields, (-1, 3))
    values, has_point = parse_decimal_rows("".join(f" {a}\t{b}  {c} \n" for a, b, c in rows), 3)
    assert values.tobytes() == np.array(list(map(float, fields))).tobytes()
    assert has_point.ravel().tolist() == ["." in field for field in fields]


@pytest.mark.parametrize(
    "row",
    [
        *(f"1 {field}" for field in ("-", ".", "-.", "1-2", "--1", "1.2.3", "1e3", "+1", "1,5")),
        *(f"1 {field}" for field in ("nan", "2µ", "2\0", "2\x01")),
        "1 " + "1" * 16,
        "1",
        "1 2 3",
        "1\n2 3 4",
        "1 2 3\n4",
        "1 2\f3 4",
    ],
)
def test_other_rows_are_left_to_another_reader(row):
    assert parse_decimal_rows(f"1 2\n{row}\n3 4", 2) is None
    assert parse_decimal_rows(f"1 2\n{row}", 2) is None


def test_any_mixture_of_line_ends_is_read_as_python_reads_it():
    rng = np.random.default_rng(0)
    for _ in range(200):
        text = "".join(rng.choice(["1", "µ", "\r\n", "\r\n", "\n", "\r"], 6))
        assert as_text(text.encode(), "") == text.replace("\r\n", "\n").replace("\r", "\n")


def test_a_line_of_csv_is_as_in_a_table():
    rows = [[1, 0.1 + 0.2, "=1", True, None], [20, np.nan, 'a "b",\nµ', False, 1e-12]]
    assert b"".join(map(csv_line, rows)) == csv_bytes(pd.DataFrame(rows), heading=False)
