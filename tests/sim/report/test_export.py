"""Tables and figures as files for other programs."""

import shutil

import openpyxl
import pandas as pd
import pytest
from pytest import approx
from support.runs import cli

from microcosim.sim import Study, run

FORMULA = "=SUM(A1:A9)"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    study = Study(
        time={"start": "2026-10-25", "duration": "1d", "timezone": "Europe/Oslo"},
        agents={FORMULA: {"type": "load", "demand_kw": 2}, "nett på øya": {"type": "grid", "buy_per_kwh": 0.5}},
        operator={"policy": "load_following"},
    )
    run(study, folder := tmp_path_factory.mktemp("export") / "result")
    return folder


def test_csv_files_keep_text_as_text_and_numbers_as_numbers(folder):
    assert cli("export", folder).status == 0
    power = pd.read_csv(folder.with_name("result-export") / "power_kw.csv", encoding="utf-8-sig")
    assert list(power.columns) == ["time", f"'{FORMULA}", "nett på øya"]
    assert power.iloc[:, 1].tolist() == [-2] * 25
    assert pd.read_csv(folder.with_name("result-export") / "bills.csv")["total_cost"].tolist() == approx([25])


def test_a_workbook_has_no_formula_and_tells_a_repeated_hour_apart(folder, tmp_path):
    assert cli("export", folder, "--tables", "xlsx", "--out", tmp_path).status == 0
    book = openpyxl.load_workbook(tmp_path / "tables.xlsx")
    assert not [cell for sheet in book for row in sheet.rows for cell in row if cell.data_type == "f"]
    assert book["agents"]["A2"].value == FORMULA
    rows = list(book["power_kw"].values)
    assert [(time.hour, offset_h) for time, offset_h, *_ in rows[3:5]] == [(2, 2), (2, 1)]


def test_a_comparison_and_a_sweep_have_their_tables(comparison, swept, tmp_path):
    assert {"metrics", "differences"} <= {file.stem for file in comparison.export(tmp_path / "comparison")}
    assert len(pd.read_excel(swept.export(tmp_path / "sweep", "xlsx")[0], "sweep")) == len(swept.table)


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")
@pytest.mark.parametrize(("form", "begins"), [("svg", b"<svg"), ("pdf", b"%PDF")])
def test_figures_are_exported_as_vectors(folder, tmp_path, form, begins):
    assert cli("export", folder, "--figures", form, "--out", tmp_path).status == 0
    files = list(tmp_path.iterdir())
    assert len(files) >= 3 and all(file.read_bytes().startswith(begins) for file in files)
    assert form == "pdf" or any("nett på øya" in file.read_text("utf-8") for file in files)


def test_a_form_that_is_not_known_is_refused(folder):
    said = cli("export", folder, "--figures", "png")
    assert (said.status, said.err.strip()) == (2, "figures can be written as svg or pdf, not as png.")
