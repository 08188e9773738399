"""Each way of saving a matrix gives the clean file's numbers, or a message that says what to set."""

import io
import json
import zipfile
from fractions import Fraction
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse
from support import gain, scenario, write

import tepsim
from tepsim.core.times import Sampling
from tepsim.plant.signals import Signal
from tepsim.scenario.merge.references import file_section
from tepsim.scenario.snapshot import snapshot
from tepsim.scenario.tables.data_files import Reader
from tepsim.scenario.tables.section import Place, Section

K = np.array([[-1.5, 0.25, 1200.0], [4.0, -0.005, 6.0]])
CLEAN = "-1.5,0.25,1200\n4,-0.005,6\n"
ROWS = ["feed", "steam"]
COLUMNS = ["level", "débit", "tank temp"]


def read(value, rows=2, columns=3, row_tags=ROWS, column_tags=COLUMNS):
    section = Section({"gain": value}, Place("s.toml", Path()))
    return Reader().matrix(
        section, "gain", rows, columns, "inputs x states", row_tags=row_tags, column_tags=column_tags
    )


def series(value):
    section = Section({"file": value}, Place("s.toml", Path()))
    return Reader().series(section, "file", [Signal("a"), Signal("b")], Sampling(Fraction(1), "s"))


def saved(content, name="K.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def refused(value, *arguments):
    with pytest.raises(tepsim.InputError) as caught:
        read(value, *arguments)
    return str(caught.value)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("K.xlsx")
    return "K.xlsx"


SHUFFLED = "Tank_Temp,LEVEL, Débit (kg/h)\n1200,-1.5,0.25\n6,4,-0.005\n"
FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": "  -1.5   0.25  1.2e+03\n   4.0 -0.005  6\n",
    **{encoding: SHUFFLED.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "japanese title": ("ゲイン、調整済み\n" + CLEAN).encode("shift_jis"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": "-1,5;0,25;1200\n4;-0,005;6\n",
    "decimal commas and spaces": "-1,5 0,25 1200\n4 -0,005 6\n",
    "quoted decimal commas": '"-1,5","0,25",1200\n4,"-0,005",6\n',
    "thousands": '-1.5,0.25,"1,200.0"\n4,-0.005,6\n',
    "german thousands": "-1,5;0,25;1.200,0\n4;-0,005;6\n",
    "french thousands": "-1,5;0,25;1\u202f200\n4;-0,005;6\n",
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "unicode minus": CLEAN.replace("-", "−"),
    "fortran": "-1.5D0 2.5d-1 1.2D+03\n4.D0 -5.0D-03 6\n",
    "title": "Gain of run 3, tuned\nSample time,0.1\n\n" + SHUFFLED,
    "units": SHUFFLED.replace("h)\n", "h)\n°C,%,1/s\n"),
    "comments": "% tuned on 3 May\n# tank temp,level,débit\n1200,-1.5,0.25\n# second input\n6,4,-0.005\n",
    "row labels": "input,level,débit,tank temp\nSteam,4,-0.005,6\nFeed,-1.5,0.25,1200\n",
    "no corner": "level,débit,tank temp\nsteam,4,-0.005,6\nfeed,-1.5,0.25,1200\n",
    "transposed": ",steam,feed\ndébit,-0.005,0.25\nlevel,4,-1.5\ntank temp,6,1200\n",
    "unrelated labels": ",a,b,c\np,-1.5,0.25,1200\nq,4,-0.005,6\n",
    "pandas": ",0,1,2\n0,-1.5,0.25,1200\n1,4,-0.005,6\n",
    "blank rows": "\n,,\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "totals": "input,a,b,c\np,-1.5,0.25,1200\nq,4,-0.005,6\nTotal,2.5,0.245,1206\n",
    "stray byte": SHUFFLED.encode() + b"r\xe9vis\xc3\xa9\n",
    "footer": CLEAN + "End of report\n",
    "matlab": "% the gain\nK = [-1.5 0.25 ...\n 1200; 4, -0.005, 6];\n",
    "matlab transposed": "[-1.5 4\n0.25 -0.005\n1200 6]'",
    "python": str(K.tolist()),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_forms_give_the_clean_matrix(form):
    assert read(saved(FORMS[form])).tolist() == K.tolist()


def test_binary_forms_give_the_clean_matrix():
    np.save("K.npy", np.asfortranarray(K))
    np.savez_compressed("K.npz", K=K, note="tuned")
    scipy.io.savemat("K.mat", {"k": scipy.sparse.csc_array(K), "run": {"K": K}}, do_compression=True)
    scipy.io.savemat("v4.mat", {"K": K}, format="4")
    sparse = scipy.sparse.csc_array(K)
    with h5py.File("v73.mat", "w", userblock_size=512) as file:
        file["run/K"] = K.T
        file["S/data"] = sparse.data
        file["S/ir"] = sparse.indices
        file["S/jc"] = sparse.indptr
        file["S"].attrs["MATLAB_sparse"] = 2
    saved(json.dumps({"name": "tuned", "K": K.tolist()}).encode("utf-16"), "K.json")
    saved(CLEAN.replace(",", "  "), "ascii.mat")
    workbook(
        old=[[1]], gains=[["Gains"], [], [None, None, *COLUMNS], [None, "steam", 4, "-0,005", 6], [None, "feed", *K[0]]]
    )
    names = "K.npy K.npz K.mat:K K.mat:run.K v4.mat v73.mat:run.K v73.mat:S K.json ascii.mat K.xlsx:Gains"
    for value in [*names.split(), {"file": "K.xlsx", "sheet": "gains"}, {"file": Path("K.mat"), "variable": "k"}]:
        assert read(value).tolist() == K.tolist(), value
    assert "Name the variable" in refused("K.mat")
    assert 'sheet = "old"' in refused("K.xlsx")


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        ("1;2;1,200\n4;5;6\n", ["K.csv, row 1, column 3", "1.200 or 1200", 'decimal = ","']),
        ("1,5;2;1.200\n4;5;6\n", ["row 1, column 3", "decimal"]),
        ("1,5;2;3\n4;5.5;6\n", ["row 2, column 2", "one mark"]),
        ("1,05,2\n4,5,6\n", ["row 1", "decimal"]),
        ("1;2;1.200\n4;5;6\n", ["row 1, column 3", "1.200 or 1200"]),
        ("1 2 1,200\n4 5 6\n", ["row 1, column 3", "1.200 or 1200"]),
        ("level,débit,tank temp,x4\n1,2,3,4\n5,6,7,8\n", ["also has numbers for x4"]),
        ("0,5\n1,5\n", ["found 2x2", "one column or two"]),
        ("1,,3\n4,5,6\n", ["row 1, column 2", "an empty cell"]),
        ("1,2,3\n4,5\n", ["row 2, column 3"]),
        ("1,2,x\n1,2,3\n4,5,6\n", ["row 1, column 3", "'x'"]),
        ("1,2,3\n4,1_0,nan\n", ["row 2, column 2"]),
        ("1,2,3\n4,5,#DIV/0!\n", ["row 2, column 3"]),
        ("level,flow,tank temp\n" + CLEAN, ["but not débit"]),
        ("Level,débit,tank temp,LEVEL\n1,2,3,4\n", ["both labelled"]),
        ('1,"2,3\n4,5,6\n', ["quote"]),
        ("no numbers\n", ["holds no numbers"]),
        ("", ["is empty"]),
    ],
)
def test_a_doubt_is_refused_with_its_place(text, phrases):
    message = refused(saved(text))
    assert all(phrase in message for phrase in phrases), message


def test_settings_resolve_doubts():
    saved("1,200;3\n")
    assert read({"file": "K.csv", "decimal": ","}, 1, 2).tolist() == [[1.2, 3]]
    assert read({"file": "K.csv", "decimal": "."}, 1, 2).tolist() == [[1200, 3]]
    assert read({"file": saved("0,5\n1\n"), "decimal": ","}, 2, 1).tolist() == [[0.5], [1]]
    russian = {"file": saved("б,а\n1,2\n".encode("cp1251")), "encoding": "cp1251"}
    assert read(russian, 1, 2, None, ["а", "б"]).tolist() == [[2, 1]]
    with pytest.raises(tepsim.InputError, match="header = true"):
        series(saved("0,1\n0.5,0.25\n"))
    assert read({"file": "K.csv", "header": True}, None, 2).tolist() == [[0.5, 0.25]]
    assert len(read({"file": "K.csv", "header": False}, None, 2)) == 2
    assert "gain.decimals: unknown key. Did you mean 'decimal'?" in refused({"file": "K.csv", "decimals": ","})


def test_a_series_drops_its_time_and_runs_forward():
    saved("time,b,a\n2,6,5\n1,4,3\n0,2,1\n")
    assert series("K.csv").tolist() == [[1, 2], [3, 4], [5, 6]]


def test_small_files_that_declare_huge_arrays_are_refused():
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    saved(header.getvalue(), "K.npy")
    with zipfile.ZipFile("K.npz", "w") as archive:
        archive.writestr("K.npy", header.getvalue())
    scipy.io.savemat("K.mat", {"K": scipy.sparse.csc_array((10**6, 10**4))})
    with h5py.File("v73.mat", "w", userblock_size=512) as file:
        file.create_dataset("K", (10**6, 10**6), "f8", chunks=(10, 10))
    book = openpyxl.Workbook()
    book.active["A1"] = 1
    book.active["XFD100000"] = 1
    book.save("K.xlsx")
    for name in ("K.npy", "K.npz", "K.mat", "v73.mat", "K.xlsx"):
        assert "the limit is 100,000,000" in refused(name)


def test_pickles_complex_numbers_and_damage_are_refused():
    np.save("K.npy", np.array([{}]))
    assert "pickled" in refused("K.npy")
    scipy.io.savemat("K.mat", {"K": K * 1j})
    assert "complex" in refused("K.mat")
    np.savez("K.npz", K=K)
    for name in ("K.npy", "K.npz", "K.mat", workbook(gains=K.tolist()), saved(str(K.tolist()), "K.json")):
        content = Path(name).read_bytes()
        for share in (0.1, 0.5, 0.9):
            assert name in refused(saved(content[: int(share * len(content))], name))


def test_writing_and_reading_round_trips():
    random = np.random.default_rng(0)
    for _ in range(300):
        matrix = random.normal(size=random.integers(2, 6, 2)) * 10.0 ** random.integers(-20, 20)
        rows = [f"u{at}" for at in range(matrix.shape[0])]
        columns = [f"x{at}" for at in range(matrix.shape[1])]
        separator = str(random.choice([",", ";", "\t", " ", ", ", "|"]))
        mark = str(random.choice([".", "." if "," in separator else ","]))
        cells = [[repr(value).replace(".", mark) for value in row] for row in matrix.tolist()]
        if random.random() < 0.7:
            cells = [["tag", *columns], *([tag, *row] for tag, row in zip(rows, cells, strict=True))]
            table = np.array(cells)[np.ix_(*([0, *1 + random.permutation(size)] for size in matrix.shape))]
            cells = (table.T if random.random() < 0.3 else table).tolist()
        text = str(random.choice(["\n", "\r\n", "\n\n"])).join(map(separator.join, cells))
        name = saved(text.encode(random.choice(["utf-8", "utf-8-sig", "utf-16"])))
        assert read(name, *matrix.shape, rows, columns).tolist() == matrix.tolist(), text


def test_a_result_keeps_the_file_and_its_settings():
    value = {"file": saved("-0,125\n"), "decimal": ","}
    files = snapshot(tepsim.load(scenario(controllers={"mine": gain(value)})))
    assert files["files/K.csv"] == b"-0,125\n"
    copy = file_section(Path(saved(files["scenario.toml"], "copy.toml"))).values
    assert copy["controllers"]["mine"]["gain"] == {"file": "files/K.csv", "decimal": ","}


@pytest.mark.parametrize(
    ("line", "value"),
    [
        (r'a = "data\new.csv"', r"data\new.csv"),
        (r'a = "C:\Users\ute\model.mat:sys.A"  # "\n"', r"C:\Users\ute\model.mat:sys.A"),
        (r'a = "data\\new.csv"', r"data\new.csv"),
        (r'a = "\\server\share\K.csv"', r"\\server\share\K.csv"),
        (r'a = "d\u00e9bit.csv"', "débit.csv"),
        (r"a = 'data\new.csv'", r"data\new.csv"),
        (r'a = { file = "..\tables\K.xlsx" }', {"file": r"..\tables\K.xlsx"}),
        ('a\xa0=\xa0"1\xa0m"', "1\xa0m"),
        (r'a = "one\n\"two\""', 'one\n"two"'),
        (r'description = "From:\nK.csv"', "From:\nK.csv"),
        (r'a = """From:\nK.csv"""', "From:\nK.csv"),
    ],
)
def test_windows_paths_keep_their_backslashes(line, value):
    assert list(file_section(write("s.toml", line)).values.values()) == [value]
