"""`scan:`, and several files at once: pooled if they hold one study, else side by side."""

import csv
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from campaigns import SMALL, contents, each_mpi, execute, write_config
from hypothesis import given, settings
from hypothesis import strategies as st

import mpiclone
from mpiclone import InputError
from mpiclone.cli import main
from mpiclone.store.series import current
from mpiclone.study.build import read_studies
from mpiclone.study.scan import file_name

CONFIG = SMALL | {"realizations": 12}
SCAN = CONFIG | {"scan": {"model.c": [0.4, 0.2]}}


def run(config, path):
    mpiclone.run(config, path, quiet=True).close()
    return path


def rows(path):
    return {name: data for name, data in contents(path).items() if name != "config"}


def test_each_point_is_the_study_that_set_would_give(tmp_path):
    (config := tmp_path / "a.yaml").write_text(
        "model: {name: east, c: 1/L}\ns: 0.1\nclones: 4\ntime: 1\nrealizations: 1\n"
        "scan:\n  model.L: {from: 4, to: 8, step: 4}\n  initial: [01, 0011, 01]\n"
    )
    studies = read_studies(config)
    names = [f"initial={pattern},L={L}.h5" for L in (4, 8) for pattern in ("01", "0011")]
    assert [file_name(study.point) for study in studies] == names
    for study in studies:
        settings = [f"{key}={value}" for key, value in study.point.items()]
        alone = mpiclone.load_study(config, ["scan=null", *settings])
        assert (study.differences(alone), study.model["c"]) == ([], 1 / study.point["model.L"])
    assert [s.point["model.L"] for s in read_studies(config, ["scan.model.L=[12]"])] == [12, 12]
    with pytest.raises(InputError, match=r"model\.L is scanned"):
        read_studies(config, ["model.L=12"])
    with pytest.raises(InputError, match="line 6: scan makes several studies"):
        mpiclone.load_study(config)


@pytest.mark.parametrize(
    ("scan", "message"),
    [
        ({"c": [0.1]}, "is written model.c"),
        ({"s": [0.1]}, "cannot vary 's'"),
        ({"model.c": []}, "must hold from 1"),
        ({"model.c": [0.1, -1]}, "model.c"),
        ({"model.d": [1]}, "unknown key 'd'"),
        ({"seed": list(range(20)), "time": list(range(1, 7))}, "120 points"),
        ({}, "is empty"),
        ([1, 2], "must be a mapping"),
    ],
)
def test_a_faulty_scan_is_refused_and_writes_nothing(scan, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run(CONFIG | {"scan": scan}, tmp_path / "out")
    assert list(tmp_path.iterdir()) == []


@given(st.lists(st.text("a1./\\_ ψ\0\n=x", max_size=60), min_size=2, max_size=2, unique=True))
def test_any_values_give_different_plain_file_names(values):
    names = {file_name({"model.a": value}) for value in values}
    assert len(names) == 2
    assert all(Path(name).name == name and len(name) < 60 for name in names)


@each_mpi
def test_a_scan_is_one_campaign_with_the_bits_of_separate_ones(site, tmp_path):
    result = execute(site.campaign(3, write_config(tmp_path, SCAN)), tmp_path)
    assert result.returncode == 0, result.stderr
    assert "Running 144 runs" in result.stderr
    assert "Next" not in result.stderr
    assert result.stdout.strip() == mpiclone.analyze(tmp_path / "study").to_text()
    assert sorted(path.name for path in (tmp_path / "study").iterdir()) == ["c=0.2.h5", "c=0.4.h5"]
    for c in (0.2, 0.4):
        alone = run(CONFIG | {"model": {"name": "two_state", "c": c}}, tmp_path / f"{c}.h5")
        assert rows(tmp_path / "study" / f"c={c}.h5") == rows(alone)


def test_a_scan_is_forecast_resumed_extended_and_checked(tmp_path, capsys):
    config, folder = str(write_config(tmp_path, SCAN)), tmp_path / "out"
    assert main([config, "-o", str(folder), "--dry-run"]) == 0
    assert "c = 0.4: " in capsys.readouterr().out
    assert not folder.exists()
    run(SCAN, folder)
    whole, untouched = contents(folder / "c=0.2.h5"), (folder / "c=0.4.h5").stat().st_mtime_ns
    with h5py.File(folder / "c=0.2.h5", "r+") as file:
        file["done"][0, 0, :5] = 0
    checks = [["status", str(folder), "--check"], [config, "-o", str(folder), "--check"]]
    assert [main(check) for check in checks] == [75, 75]
    assert "c=0.2.h5: 67 of 72 runs done" in capsys.readouterr().out
    with mpiclone.run(CONFIG | {"scan": {"model.c": ["0.20", 0.3, 0.4]}}, folder) as studies:
        assert (studies.complete, [p["model.c"] for p in studies.points]) == (True, [0.2, 0.3, 0.4])
    assert " 77 runs" in capsys.readouterr().err
    assert contents(folder / "c=0.2.h5") == whole
    assert (folder / "c=0.4.h5").stat().st_mtime_ns == untouched
    assert [main(check) for check in checks] == [0, 0]
    with pytest.raises(InputError, match="a scan needs a folder"):
        run(SCAN, folder / "c=0.2.h5")


def test_different_studies_stand_side_by_side_in_json_and_csv(tmp_path, capsys):
    folder = run(SCAN, tmp_path / "=out")
    run(CONFIG | {"model": {"name": "two_state", "c": 0.4}, "seed": 9}, folder / "more.h5")
    assert main(["analyze", str(folder), "--json", "--csv", str(tmp_path / "a.csv")]) == 0
    first, second = json.loads(capsys.readouterr().out)["studies"]
    assert (first["file"], first["point"]) == (str(folder / "c=0.2.h5"), {"model.c": 0.2})
    assert first["results"] == mpiclone.analyze(folder / "c=0.2.h5").to_dict()["results"]
    assert (second["point"], second["done"]) == ({"model.c": 0.4}, 144)
    with (tmp_path / "a.csv").open() as stream:
        table = [(row["model.c"], float(row["psi"])) for row in csv.DictReader(stream)]
    assert table[2] == ("0.4", second["results"][0]["psi"])
    others = [run(CONFIG | {"time": time}, tmp_path / f"{time}.h5") for time in (100, 20)]
    assert [study.point for study in mpiclone.analyze(others)] == [{"time": 20}, {"time": 100}]


@pytest.fixture(scope="module")
def wholes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wholes")
    config = CONFIG | {"s": [-0.2], "clones": [30, 40], "method": "interval"}
    return [run(config | {"seed": seed}, folder / f"{seed}.h5") for seed in (0, 1)]


@settings(max_examples=10)
@given(st.lists(st.tuples(st.integers(0, 1), st.integers(0, 2**24 - 1)), min_size=2, max_size=4))
def test_a_run_counts_once_however_the_files_overlap(wholes, tmp_path_factory, files):
    folder, held = tmp_path_factory.mktemp("parts"), np.zeros((2, 2, 12), bool)
    for number, (seed, bits) in enumerate(files):
        done = (bits >> np.arange(24) & 1).reshape(2, 12)
        held[seed] |= done == 1
        with h5py.File(shutil.copy(wholes[seed], folder / f"{number}.h5"), "r+") as file:
            file["done"][0] = done
    with mpiclone.load([folder, folder / "0.h5"]) as pooled:
        assert pooled.tally() == (held.sum(), 24 * len({seed for seed, _ in files}))
        (series,) = current(pooled.series(-0.2))
        for j in range(2):
            parts = [mpiclone.load(wholes[k]).runs(0, j).log_growth[held[k, j]] for k in (0, 1)]
            expected = sorted(np.concatenate(parts)[:, -1])
            assert sorted(pooled.runs(0, j).log_growth[:, -1]) == expected
            assert sorted(x for b in series.blocks(j) for x in b.log_growth[:, -1]) == expected


def test_files_that_split_a_grid_pool_into_its_analysis(tmp_path):
    pieces = [{"s": [-0.2]}, {"s": [0.1], "clones": [4]}, {"s": [0.1], "clones": [10, 30]}]
    paths = [run(CONFIG | piece, tmp_path / f"{k}.h5") for k, piece in enumerate(pieces)]
    paths.append(run(CONFIG | {"realizations": 5}, tmp_path / "fewer.h5"))
    whole = mpiclone.analyze(run(CONFIG, tmp_path / "whole.h5"))
    assert mpiclone.analyze(paths).to_json() == whole.to_json()
    with pytest.raises(InputError, match="no results file"):
        mpiclone.load([])
