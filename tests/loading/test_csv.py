"""CSV files as spreadsheets save them."""

import re

import pytest

from bddsynth import ModelError
from bddsynth.loading.table_files import with_files_read

CLEAN = "soc,volts\n-0.5,3\n0.25,3.125\n1,4.2\n"
CURVE = {"x": [-0.5, 0.25, 1], "y": [3, 3.125, 4.2]}
SURFACE = {"x": [0, 1.5], "y": [30, 50], "z": [[1, 2], [3, 4.5]]}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
XYZ = {"x": "a", "y": "b", "z": "c"}


@pytest.fixture
def read(tmp_path):
    def table(content, **keys):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return with_files_read({"tables": {"f": {"file": "t.csv", **keys}}}, tmp_path)["tables"][
            "f"
        ]

    return table


@pytest.mark.parametrize("names", [{}, {"x": "soc", "y": "volts"}])
@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.replace(",", sign) for sign in (",", ";", "\t", "|", "   ", ", ", " ; ")),
        *(GERMAN.replace(";", sign) for sign in ";\t "),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", ",,\n", "\n\n", "\n,\n")),
        re.sub("(?m)^", ",", CLEAN),
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
        f"Zelle 7, bei 25 °C\nDatum;2024\n\n{GERMAN}".encode("cp1252"),
        f"sep=;\n{GERMAN}",
        CLEAN.replace("volts\n", "volts\n-,V\n"),
        CLEAN.replace("soc,volts", "SoC , Volts"),
        CLEAN.replace("-0.5", "−5E-1"),
        "soc,volts\n1,4.2\n0.25,3.125\n-0.5,3",
        'soc,volts,remark\n-0.5,3,"flat,\nrun 1 of 2"\n0.25,3.125\n1,4.2,full\n',
    ],
)
def test_a_curve_reads_the_same(read, content, names):
    assert read(content, **names) == CURVE


@pytest.mark.parametrize(
    ("content", "keys", "expected"),
    [
        (CLEAN.split("\n", 1)[1], {}, CURVE),
        ("y,x\n3,-0.5\n3.125,0.25\n4.2,1", {}, CURVE),
        ("n,25,°C\n7,3,-0.5\n,3.125,0.25\n9,4.2,1".encode("cp1252"), {"x": "°C", "y": "25"}, CURVE),
        ("0;1,234\n1;2", {"decimal": ","}, {"x": [0, 1], "y": [1.234, 2]}),
        ("0;1,234\n1;2", {"decimal": "."}, {"x": [0, 1], "y": [1234, 2]}),
        ("0,1.234\n1,2", {}, {"x": [0, 1], "y": [1.234, 2]}),
        ("0;1.234\n1 000;2.000,5", {}, {"x": [0, 1000], "y": [1234, 2000.5]}),
        (",30,50\n0,1,2\n1.5,3,4.5", {}, SURFACE),
        ("COP\n;water\nair\\water;50;30;\n1,5;4,5;3;\n0;2;1;", {}, SURFACE),
        ("c,a,b\n4.5,1.5,50\n1,0,30\n3,1.5,30\n2,0,50", XYZ, SURFACE),
    ],
)
def test_other_layouts(read, content, keys, expected):
    assert read(content, **keys) == expected


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("a;b\n0;1.234\n1;2", {}, "row 2: '1.234' in column 'b' may mean 1.234 or 1234"),
        ('a,b\n0,1\n1,"1,234"', {}, "row 3: '1,234' in column 'b' may mean"),
        ("a;b\n0;3.1\n1;3,125", {}, "row 3: '3,125' in column 'b' may mean"),
        ("a;b\n0;3.1\n1;3,2", {}, "row 3: '3,2' .* decimal comma, but '3.1' in row 2"),
        ("a;b\n0;3.1\n1;3", {"decimal": ","}, "row 2: .* not a number with a decimal comma"),
        ("a,b\n0,1\n\n1,2\n1,3", {}, "row 5: '1' in column 'a' repeats the point of row 4"),
        ("a,b\n0,1\n2,2\n1,3\n3,3", {}, "row 4: '1' in column 'a' is out of order after '2'"),
        ("a,b\n0,\n1,2\n2,3", {}, "row 2: column 'b' is empty"),
        ("O,1\n1,2\n2,3", {}, "row 1: 'O' in column 1 is not a number"),
        ("a,b\n0,1\n1,NaN\n2,3", {}, "row 3: 'NaN' in column 'b' is not a number"),
        ("a,b\n0,1\n1,1e999", {}, "row 3: .* is beyond"),
        ("a,b\n0,1\n50%,2", {}, "row 3: .* hundredths"),
        ("a,b\n0,1\n1,2\nTotal,3", {}, "row 4: 'Total'"),
        ("a,b\n0,1\n0,5,2,5", {"x": "a", "y": "b"}, "row 3: it has 4 cells, but row 1 has 2"),
        ('a,b,c\n0,1,"x\n1,2,y\n2,3,z', {}, "row 2: a quote is opened"),
        ("a,b,c\n0,1,2\n1,2,3", {}, "row 1: there are 3 columns, and none is named"),
        ("a,b,c\n,1,2\n1,2,3\n2,3,4", {}, "row 1: there are 3 columns, and none is named"),
        ("0,1,2\n1,2,3\n2,3,4", {}, "row 1: there are 3 columns, and no header"),
        (CLEAN, {"x": "soc", "y": "volt"}, "row 1: unknown column 'volt'; did you mean 'volts'"),
        ("a,b,b\n0,1,2\n1,2,3", {"x": "a", "y": "b"}, "row 1: 2 columns are called 'b'"),
        ("0,1\n1,2", {"x": "a", "y": "b"}, "row 1: no header"),
        (",1,2\n0,1,2\n1,3", {}, "row 3: column 3 is empty"),
        (",1,1\n0,1,2\n1,3,4", {}, "row 1: '1' in column 3 repeats the point of column 2"),
        ("a,b,c\n0,0,1\n0,1,1\n1,0,1", XYZ, "row 4: .* none has a = 1, b = 1"),
        ("a,b,c\n0,0,1\n0,1,1\n0,0,2", XYZ, "row 4: a = 0, b = 0 is already in row 2"),
        ("a,b\n0,1", {}, "at least two points"),
        ("", {}, "no row has two numbers"),
        (b"PK\x03\x04", {}, "it is a workbook"),
    ],
)
def test_a_refusal_names_the_row_and_the_cause(read, content, keys, message):
    with pytest.raises(ModelError, match=rf"^tables\.f: .*t\.csv.*{message}"):
        read(content, **keys)
