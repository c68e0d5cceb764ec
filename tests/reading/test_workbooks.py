"""Formulas in .xlsx, and the workbooks .xls and .ods."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from ddd_ref._reading import ReadOptions, read_queries

DATA = np.random.default_rng(0).random((6, 3))
ROWS = [["a", "b", "c"], *DATA.tolist()]
WITH_FORMULAS = [[*row, "y" if line == 1 else f"=A{line}*2"] for line, row in enumerate(ROWS, 1)]


def xlsx(rows, result=None, is_stale=True):
    """``result`` takes the place of the empty one that openpyxl saves with a formula."""
    book = pytest.importorskip("openpyxl").Workbook()
    for row in rows:
        book.active.append(row)
    book.save(stream := io.BytesIO())
    with zipfile.ZipFile(stream) as source, zipfile.ZipFile(edited := io.BytesIO(), "w") as target:
        for name in source.namelist():
            text = source.read(name).replace(b"<v></v>", b"<v />").replace(b"<v/>", b"<v />")
            text = text if is_stale else text.replace(b'fullCalcOnLoad="1"', b"")
            if result == "":
                text = text.replace(b'"><f>', b'" t="str"><f>')
            target.writestr(name, text if result is None else text.replace(b"<v />", f"<v>{result}</v>".encode()))
    return edited.getvalue()


def xls(rows):
    pytest.importorskip("python_calamine")
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    book.add_sheet("About").write(0, 0, "Read me")
    sheet = book.add_sheet("Data")
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            sheet.write(i, j, xlwt.Formula(cell[1:]) if str(cell)[0] == "=" else cell)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def ods(rows):
    pytest.importorskip("python_calamine")
    pytest.importorskip("odf")
    from odf.opendocument import OpenDocumentSpreadsheet
    from odf.table import Table, TableCell, TableRow

    book, sheet = OpenDocumentSpreadsheet(), Table(name="Data")
    for row in rows:
        sheet.addElement(line := TableRow())
        for cell in row:
            if isinstance(cell, float):
                line.addElement(TableCell(valuetype="float", value=cell))
            else:
                line.addElement(
                    TableCell(formula=cell) if cell[0] == "=" else TableCell(valuetype="string", stringvalue=cell)
                )
    book.spreadsheet.addElement(sheet)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize("write", [xls, ods])
def test_old_and_open_workbooks(read, refusal, write):
    samples = read(write([["Report"], [], *ROWS]))
    assert np.array_equal(np.hstack([samples.points, samples.values]), DATA)
    assert (samples.inputs, samples.place(0)) == (["a", "b"], "line 4")
    assert "damaged" in refusal(write(ROWS)[:600])


@pytest.mark.slow
def test_a_workbook_of_queries_is_read_again_with_the_flags(save):
    pytest.importorskip("odf")
    pytest.importorskip("python_calamine")
    with pd.ExcelWriter(stream := io.BytesIO(), engine="odf") as book:
        for title in "AB":
            pd.DataFrame({"a": [0.5 + (title == "B")]}).to_excel(book, sheet_name=title, index=False)
    assert read_queries(save(stream.getvalue()), ["a"], ReadOptions(table="B")).tolist() == [[1.5]]


@pytest.mark.parametrize("write", [xlsx, lambda rows: xlsx(rows, result=0), xls, ods])
def test_formulas_that_were_never_calculated(refusal, write):
    message = refusal(write(WITH_FORMULAS))
    assert "'y'" in message
    assert "never calculated. Open the workbook" in message


def test_formulas_that_do_no_harm(read, refusal):
    assert read(xlsx(WITH_FORMULAS, result=2.5)).values.ravel().tolist() == [2.5] * 6
    assert read(xlsx(WITH_FORMULAS, result=0, is_stale=False)).values.ravel().tolist() == [0] * 6
    assert read(xlsx(WITH_FORMULAS, result="")).outputs == ["c"]
    assert read(xlsx(WITH_FORMULAS), inputs="a", outputs="c").values.ravel().tolist() == DATA[:, 2].tolist()
    assert len(read(xlsx([*ROWS, ["Total", "=SUM(B2:B7)", "=SUM(C2:C7)"]])).values) == 6
    assert "never calculated" in refusal(xlsx([["a", "b"], ["=1", "=2"], ["=3", "=4"]]))


HOURS = [0.5, 9.25, 12, 26.5, 49, 2400]


@pytest.mark.parametrize("style", ["[h]:mm:ss", "h:mm"])
@pytest.mark.parametrize("kind", ["xlsx", "xls"])
@pytest.mark.slow
def test_durations_are_seconds(read, kind, style):
    stream = io.BytesIO()
    if kind == "xlsx":
        book = pytest.importorskip("openpyxl").Workbook()
        for hours, value in zip(HOURS, DATA[:, 0], strict=True):
            book.active.append([hours / 24, value])
            book.active.cell(book.active.max_row, 1).number_format = style
    else:
        pytest.importorskip("python_calamine")
        xlwt = pytest.importorskip("xlwt")
        sheet = (book := xlwt.Workbook()).add_sheet("Data")
        for row, hours in enumerate(HOURS):
            sheet.write(row, 0, hours / 24, xlwt.easyxf(num_format_str=style))
            sheet.write(row, 1, DATA[row, 0])
    book.save(stream)
    seconds = [3600 * hours for hours in HOURS]
    assert read(stream.getvalue(), inputs="1", header=False).points[:, 0].tolist() == seconds
    assert read(stream.getvalue(), outputs="1", header=False).values[:, 0].tolist() == seconds


def test_durations_in_ods_and_as_pandas_writes_them(read):
    pytest.importorskip("python_calamine")
    pytest.importorskip("odf")
    from odf.opendocument import OpenDocumentSpreadsheet
    from odf.table import Table, TableCell, TableRow

    book, sheet = OpenDocumentSpreadsheet(), Table(name="Data")
    for hours, value in zip(HOURS, DATA[:, 0], strict=True):
        sheet.addElement(row := TableRow())
        row.addElement(TableCell(valuetype="time", timevalue=f"PT{int(hours):02}H{int(hours % 1 * 60):02}M00S"))
        row.addElement(TableCell(valuetype="float", value=value))
    book.spreadsheet.addElement(sheet)
    book.write(stream := io.BytesIO())
    assert read(stream.getvalue(), inputs="1", header=False).points[:, 0].tolist() == [3600 * h for h in HOURS]
    frame = pd.DataFrame({"t": pd.to_timedelta(np.subtract(HOURS, 3), "h"), "y": DATA[:, 0]})
    assert read(frame.to_csv(index=False), inputs="t").points[:, 0].tolist() == [3600 * (h - 3) for h in HOURS]
