"""A finished solve is kept whatever cannot be written. Windows is simulated by the errors it raises."""

import errno
import json
import os
import tempfile
from pathlib import Path
from types import SimpleNamespace

import netCDF4
import pypsa
import pytest
from toy import near, network, solve, supply

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cases import solving, sweep_table
from pypsa_h2nh3.cases.batch import _keep
from pypsa_h2nh3.cli import main
from pypsa_h2nh3.reports import contents, files, overview, report, summary
from pypsa_h2nh3.reports.report_data import ReportData
from pypsa_h2nh3.reports.section import Section

RUN = {"plan.nc", "summary.json", "report.html", "results.xlsx", "iamc.csv"}


@pytest.fixture(scope="module")
def solved():
    n = network([30.0, 80.0])
    supply(n, price=10)
    return n, h2.optimize(n)


@pytest.fixture
def out(tmp_path, monkeypatch):
    """The folder of an earlier run."""
    for name in ("out", "temporary"):
        (tmp_path / name).mkdir()
    for name in RUN:
        (tmp_path / "out" / name).write_text("earlier")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    for writer in ("_page", "_workbook", "_iamc"):
        monkeypatch.setattr(report.Report, writer, lambda _, path: path.write_text("new"))
    return tmp_path / "out"


@pytest.fixture
def command(solved, tmp_path, monkeypatch, capsys):
    """`h2nh3 solve`, with the solve done already. Gives the exit status and the lines on standard error."""
    (tmp_path / "grid.nc").touch()
    monkeypatch.setattr(files, "read_network", lambda _: solved[0])
    monkeypatch.setattr(solving, "solve", lambda *_, **__: solved[1])

    def run(folder):
        status = main(["solve", str(tmp_path / "grid.nc"), "-o", str(folder)])
        return status, [line for line in capsys.readouterr().err.splitlines() if not line.startswith("INFO")]

    return run


def hold(monkeypatch, held):
    """Windows neither removes, renames nor replaces a file that a program has open."""

    def refusing(function):
        def call(*paths, **options):
            if str(held) in map(str, paths):
                raise PermissionError(errno.EACCES, "The process cannot access the file", str(held))
            return function(*paths, **options)

        return call

    for name in ("unlink", "replace", "rename"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))


def unchanged(folder):
    return {path.name for path in folder.iterdir() if path.is_file() and path.read_bytes() == b"earlier"}


def kept(line):
    return Path(line.partition("The new plan is kept in ")[2].removesuffix("."))


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize("name", ["results.xlsx", "summary.json"])
def test_a_report_that_is_open_elsewhere_is_named_and_costs_nothing_else(command, out, monkeypatch, name):
    hold(monkeypatch, out / name)
    status, (stale, failed) = command(out)
    assert (status, unchanged(out), {path.name for path in out.iterdir()}) == (0, {name}, RUN)
    assert pypsa.Network(out / "plan.nc").objective == near(1100)
    assert f"{name} is of an earlier run" in stale
    assert f"{name} was not written: The process cannot access the file. Close it" in failed


def test_a_plan_that_is_open_elsewhere_keeps_its_reports_and_the_new_one_is_kept(command, out, monkeypatch):
    hold(monkeypatch, out / "plan.nc")
    status, (line,) = command(out)
    assert (status, unchanged(out), kept(line).parent) == (2, RUN, out)
    assert pypsa.Network(kept(line) / "plan.nc").objective == near(1100)
    assert json.loads((kept(line) / "summary.json").read_text())["status"] == "optimal"


def test_a_disk_that_fills_during_the_solve_sends_the_plan_to_another(command, out, monkeypatch):
    export = pypsa.Network.export_to_netcdf

    def full(n, path, **options):
        return (raising(RuntimeError("NetCDF: HDF error")) if out in path.parents else export)(
            n, path, **options
        )

    monkeypatch.setattr(pypsa.Network, "export_to_netcdf", full)
    monkeypatch.setattr(files.shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    status, (line,) = command(out)
    assert (status, unchanged(out), len(list(out.iterdir()))) == (2, RUN, len(RUN))
    assert f"plan.nc was not written: {os.strerror(errno.ENOSPC)}." in line
    assert pypsa.Network(kept(line) / "plan.nc").objective == near(1100)


def test_a_column_that_netcdf_cannot_hold_leaves_the_plan_as_tables(command, out, monkeypatch):
    n = network([30.0, 80.0])
    supply(n, price=10, **{"EUR/MW": 5.0})
    solve(n)
    monkeypatch.setattr(files, "read_network", lambda _: n)
    status, (line,) = command(out)
    assert (status, pypsa.Network(kept(line)).objective) == (2, near(1100))


def test_a_full_disk_is_found_before_the_solve(command, out, monkeypatch):
    monkeypatch.setattr(solving, "solve", raising(AssertionError("solved")))
    monkeypatch.setattr(Path, "write_bytes", raising(OSError(errno.ENOSPC, "No space left on device")))
    line = f"h2nh3: error: {out}: results cannot be written there: No space left on device."
    assert command(out) == (2, [line])


def test_a_folder_that_netcdf_cannot_write_is_found_before_the_solve(command, out, monkeypatch):
    """As in netcdf4-python#1482: on Windows, any folder whose name is not ASCII."""
    dataset, denied = netCDF4.Dataset, raising(PermissionError(errno.EACCES, "Permission denied"))
    monkeypatch.setattr(
        netCDF4, "Dataset", lambda path, mode: (dataset if str(path).isascii() else denied)(path, mode)
    )
    monkeypatch.setattr(solving, "solve", raising(AssertionError("solved")))
    status, (line,) = command(out / "结果" / "run")
    assert (status, {path.name for path in out.iterdir()}) == (2, RUN)
    assert "only ASCII characters" in line


def test_ctrl_c_during_the_figures_keeps_the_plan(command, out, monkeypatch):
    monkeypatch.setattr(solving, "summarise", raising(KeyboardInterrupt))
    assert command(out) == (130, ["h2nh3: interrupted."])
    assert pypsa.Network(out / "plan.nc").objective == near(1100)


def test_a_studys_figures_that_fail_are_left_out(solved, monkeypatch):
    monkeypatch.setattr("pypsa_h2nh3.cases.ammonia_plant.figures", raising(KeyError("lcoa")))
    with pytest.warns(h2.ModelWarning, match="own figures are left out"):
        assert solving.summary_of(solved[0], "ammonia-plant", solved[1], 0.0)["total_cost"] == near(1100)


def test_a_features_section_that_fails_takes_no_other_with_it(solved, monkeypatch):
    broken = Section("Broken", cautions=raising(KeyError("x")), summary=raising(KeyError("x")))
    for module in (contents, overview):
        monkeypatch.setattr(module, "of_features", lambda: [broken])
    with pytest.warns(h2.ModelWarning, match="leaves out 'Broken'"):
        assert summary.summarise(solved[0], solved[1].to_dict())["costs"]["operation"] == near(1100)
    with pytest.warns(h2.ModelWarning, match="leaves out 'Broken'"):
        assert "2 h" in " ".join(overview.cautions(ReportData(solved[0])))


def test_write_report_writes_the_files_that_it_can(solved, out, monkeypatch):
    hold(monkeypatch, out / "results.xlsx")
    with pytest.raises(PermissionError, match="results.xlsx was not written"):
        h2.write_report(solved[0], out)
    assert unchanged(out) == {"plan.nc", "summary.json", "results.xlsx"}


def test_a_sweep_outlasts_a_table_and_a_plan_that_are_open_elsewhere(out, monkeypatch):
    for name in ("sweep.csv", "plan.nc"):
        hold(monkeypatch, out / name)
    table = sweep_table.tabulate([{"case": 1}], [{"status": "optimal", "total_cost": 5.0}], [""])
    with pytest.warns(h2.ModelWarning, match="sweep.csv was not written"):
        sweep_table.write(table, ["case"], out)
    assert (out / "sweep.html").is_file()
    with pytest.warns(h2.ModelWarning, match="plan.nc was not written") as caught:
        _keep(out, {"summary.json": b"new", "plan.nc": b"new"})
    assert (unchanged(out), (kept(str(caught[0].message)) / "plan.nc").read_text()) == (RUN, "new")
