import gzip

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxdyn
from jaxdyn import JaxdynError
from jaxdyn._points.resolve import as_points

pytestmark = pytest.mark.filterwarnings("ignore:.*(label|header is in|code page)")

MODEL = jaxdyn.Model(
    print, {"x": 1, "predator": 1}, {"K": 1, "d": 1, "mu1": 1, "α": 1, "b": 1, "B": 1}, nonnegative=True
)
CLEAN = "site,K,d\nZürich,1234.5,0.25\nLund,2,1e-05\n"
VALUES = {"K": [1234.5, 2], "d": [0.25, 1e-5]}
LABELS = {"site": ["Zürich", "Lund"]}
EUROPEAN = "site;K;d\nZürich;1234,5;0,25\nLund;2;1E-05\n"


def contents(points):
    return points.to_pandas().to_dict("list"), {} if points._labels is None else points._labels.to_pydict()


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "points.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return contents(as_points(MODEL, path))

    return read


SAVED_AS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": EUROPEAN.encode("cp1252"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": EUROPEAN,
    "decimal commas with tabs": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": 'site,K,d\nZürich,"1234,5","0,25"\nLund,2,"0,00001"\n',
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "european thousands": EUROPEAN.replace("1234,5", "1.234,5"),
    "spaced thousands": EUROPEAN.replace("1234,5", "1\u202f234,5"),
    "sep line": "sep=;\n" + EUROPEAN,
    "spaces and case": CLEAN.replace("site,K,d", " site , k ,D\u00a0").replace(",2,", ", 2 ,"),
    "blank rows": "\n,,\n" + CLEAN.replace("\n", "\n\n , ,\n"),
    "blank columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "title": "Sites, K and d for 2024\nK,4\n\n" + CLEAN,
    "title with commas": "Sites, by K, d\n" + EUROPEAN,
    "write.csv": '"","site","K","d"\n"1","Zürich",1234.5,0.25\n"7","Lund",2,1e-05\n',
    "write.table": '"site" "K" "d"\n"1" "Zürich" 1234.5 0.25\n"2" "Lund" 2 1e-05\n',
    "pandas twice": "Unnamed: 0,site,K,d\n0,Zürich,1234.5,0.25\n1,Lund,2,1e-05\n",
    "aligned": "site    K       d\nZürich  1234.5  0.25\nLund    2       1e-05\n",
    "joined files": CLEAN.replace("Lund", "site,K,d\nLund"),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_text_as_people_save_it(read, way):
    assert read(SAVED_AS[way]) == (VALUES, LABELS)


@pytest.mark.parametrize(
    ("content", "values", "labels"),
    [
        ("K\n0,5\n1,25\n", {"K": [0.5, 1.25]}, {}),
        ("K,d\n1.234,2.500\n", {"K": [1.234], "d": [2.5]}, {}),
        ("K;d\n1,234;2,500\n", {"K": [1.234], "d": [2.5]}, {}),
        ("K;d\n1.234;0.5\n", {"K": [1.234], "d": [0.5]}, {}),
        ("# K d\n1.0e+00 −2\n", {"K": [1], "d": [-2]}, {}),
        ("mu 1,b,B\n1,2,3\n", {"mu1": [1], "b": [2], "B": [3]}, {}),
        ("α,K\n1,2\n".encode("cp1253"), {"α": [1], "K": [2]}, {}),
        ("id,K,K_sd\n007,1,0.5\n8,2,1.0\n", {"K": [1, 2]}, {"id": ["007", "8"], "K_sd": [0.5, 1]}),
        ("rep,K,note\n1,1,NA\n2,2\n", {"K": [1, 2]}, {"rep": [1, 2], "note": ["NA", None]}),
        ('"","K"\n"a",1\n"b",2\n', {"K": [1, 2]}, {"row_name": ["a", "b"]}),
        ("name,K\nK,1\n$β_1$,2\n", {"K": [1, 2]}, {"name": ["K", "$β_1$"]}),
    ],
)
def test_particular_tables(read, content, values, labels):
    assert read(content) == (values, labels)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("K;d\n1;2\n1.234;2\n", r"row 3, column 'K': '1.234' is ambiguous"),
        ("K\td\n1,234\t2\n", r"row 2, column 'K': '1,234' is ambiguous"),
        ("K;d\n1.234;0,5\n", r"row 2, column 'K': '1.234' is ambiguous"),
        ("K;d\n0,5;1\n\n2;0.5\n", r"row 4, column 'd': '0.5' has a decimal point, but '0,5' in row 2"),
        ("K,d\n1,0,5\n2,0,6\n", r"row 2, column 3: '5' has no header.*decimal comma"),
        ("K,,d\n1,7,2\n", r"row 2, column 2: '7' has no header"),
        ("K,d\n1,\n", r"row 2, column 'd': the value is missing"),
        ("K,d\n1,NA\n", r"row 2, column 'd': the value is missing"),
        ("K,d\n1,50%\n", r"row 2, column 'd': '50%' is not a finite number"),
        ("K,d\n1,1e999\n", r"row 2, column 'd': .* not finite"),
        ("x\n1\n-1\n", r"row 3, column 'x': .* negative"),
        ("site,K\na,1\nb,2\nTotal,3\n", r"row 4, column 'site': 'Total' looks like a summary"),
        ('K,site\n1,"a\n2,b\n', r"row 2, column 2: a quotation mark is left open"),
        ("site,K\nМосква,1\n".encode("cp1251"), r"row 2, column 1: .*not UTF-8"),
        ("site,K\nŁódź,1\n".encode("cp1250"), r"row 2, column 1: .*not UTF-8"),
        ("K,k\n1,2\n", r"column 2: 'k' gives 'K' twice"),
        ("X,K\n1,5\n2,6\n", r"R's row numbers"),
        ("K,predater\n1,2\n", r"column 2: 'predater' .* Did you mean 'predator'"),
        ("K,dd\n1,2\n", r"Did you mean 'd'"),
        ("K,mu_1\n1,2\n", r"Did you mean 'mu1'"),
        ("K,alpha\n1,2\n", r"Did you mean 'α'"),
        ("K,x0\n1,2\n", r"Did you mean 'x'"),
        ("K (mg/l),d\n1,2\n", r"Did you mean 'K'"),
        ("1,2\n3,4\n", r"no column that is a state or parameter"),
        ("1,2\nK,d\n3,4\n", r"row 1: there are numbers above the header"),
        ("K,d\n", r"no rows"),
        ("", r"is empty"),
        (b"\xd0\xcf\x11\xe0" + bytes(9), r"old-style"),
        (b"PAR1\x15" + bytes(9), r"damaged Parquet"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(read, content, message):
    with pytest.raises(JaxdynError, match=message):
        read(content)


@pytest.mark.parametrize("seed", range(8))
def test_every_digit_survives_any_delimiter_and_decimal_mark(read, seed):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {name: random.normal(size=30) * 10.0 ** random.integers(-30, 30, 30) for name in "Kd"}
    )
    text = frame.to_csv(sep=",;\t|"[seed % 4], decimal=".,"[seed // 4], index=bool(seed % 3))
    assert read(text) == (frame.to_dict("list"), {})


def test_labels_and_assumed_code_pages_are_announced(read):
    with pytest.warns(UserWarning) as said:
        read(CLEAN.encode("cp1252"))
    assert "code page 1252 this cell reads 'Zürich'" in str(said[0].message)
    assert str(said[1].message).endswith(": site.")


def test_dataframes_and_parquet(tmp_path):
    frame = pd.DataFrame(LABELS | VALUES)
    frame.to_parquet(tmp_path / "points.parquet")
    forms = [frame, frame.set_index("site"), frame.astype({"site": "category", "K": str}).set_axis([5, 3])]
    for given in [*forms, tmp_path / "points.parquet"]:
        assert contents(as_points(MODEL, given)) == (VALUES, LABELS)
    with pytest.raises(JaxdynError, match="row 1, column 'd': the value is missing"):
        as_points(MODEL, frame.assign(d=[1, None]))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbooks(tmp_path):
    path = tmp_path / "points.xlsx"
    rows = [
        ["Survey"],
        [],
        [None, "site", " k", "d"],
        [None, "Zürich", 1234.5, "0.25"],
        [None, "Lund", 2, 1e-5],
    ]
    assert contents(as_points(MODEL, workbook(path, notes=[["Read me"]], data=rows))) == (VALUES, LABELS)
    with pytest.raises(JaxdynError, match="several sheets: one, two"):
        as_points(MODEL, workbook(path, one=rows, two=rows))
    with pytest.raises(JaxdynError, match=r"row 3, column 'K': the formula '=A2\*2' has no saved value"):
        as_points(MODEL, workbook(path, data=[["K"], [1], ["=A2*2"]]))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(JaxdynError, match="does not exist"):
        as_points(MODEL, tmp_path / "none.csv")
