import numpy as np
import pandas as pd
import pytest

import jaxeeg
from jaxeeg import InputError
from jaxeeg.cli.main import main

RANGES = ["awake=..0.35", "drowsy=0.7.."]
QUICK = {"classes": RANGES, "checkpoints": "none", "quiet": True}


def test_a_continuous_label_goes_from_inspect_to_a_report(table, tmp_path, capsys, with_reports):
    table.to_csv(file := tmp_path / "drive.csv", index=False)
    assert main(["inspect", str(file)]) == 2
    assert "--classes 'low=..0.3" in " ".join(capsys.readouterr().out.split())
    classes = ["low=..0.2", "medium=0.4..0.6", "high=0.8.."]
    assert jaxeeg.inspect(file, classes=classes).problems == ()
    shown = " ".join(capsys.readouterr().out.split())
    assert "3 features, 144 windows of 2 s (low 48, medium 48, high 48)" in shown
    run = jaxeeg.run(file, tmp_path / "run", classes=classes, quiet=True)
    assert run.results["balanced_accuracy"].mean() > 0.8
    assert list(run.predictions.filter(regex="^p_")) == ["p_low", "p_medium", "p_high"]
    assert "drive.csv" in (tmp_path / "run/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "model"),
    [
        ({"method": "dsan", "steps": 100, "targets": "1"}, "dense"),
        ({"method": "cssa", "protocol": "cross-session", "targets": "1"}, "features"),
        ({"method": "knn", "protocol": "pooled"}, "features"),
        ({"method": "knn", "protocol": "many-to-one", "align": True}, "features"),
    ],
)
def test_methods_take_the_model_that_suits_features(table, tmp_path, options, model):
    results = jaxeeg.run(table, tmp_path, **options, **QUICK).results
    assert set(results["model"]) == {model} and results["balanced_accuracy"].mean() > 0.8


@pytest.mark.parametrize("model", ["eegnet", "band-power"])
def test_models_for_signals_are_refused(table, tmp_path, model):
    with pytest.raises(InputError, match="ready-made features"):
        jaxeeg.run(table, tmp_path, model=model, **QUICK)


def test_a_model_is_fitted_to_tables_and_finds_its_columns_by_name(table, tmp_path):
    sources, new = table[table["Subject"] < 4], table[table["Subject"] == 4]
    features = ["Fz_theta", "Oz_alpha", "sample_entropy"]
    new[features[::-1]].to_csv(file := tmp_path / "new.csv")
    jaxeeg.fit(sources, tmp_path / "m", target=file, classes=RANGES[::-1], quiet=True)
    model = jaxeeg.load_model(tmp_path / "m")
    found, clear = model.predict(file), ((new["PERCLOS"] - 0.5).abs() > 0.25).to_numpy()
    assert model.classes == ("drowsy", "awake")
    for each in (model, model.calibrate(new), model.calibrate(new, labelled=True)):
        drowsy = each.predict(new)["predicted"] == "drowsy"
        assert (drowsy == (new["PERCLOS"] > 0.5).to_numpy())[clear].mean() > 0.9
    assert model.predict(new[features].to_numpy())["p_awake"].equals(found["p_awake"])
    with pytest.raises(InputError, match="lacks the model's features Oz_alpha"):
        model.predict(new.drop(columns="Oz_alpha"))
    with pytest.raises(InputError, match="no live signal"):
        model.stream(128)


def two_sets(names=("lab", "field")):
    random = np.random.default_rng(0)
    about = {"subject": np.tile(np.repeat(["1", "2"], 12), 2), "dataset": np.repeat(names, 24)}
    table = pd.DataFrame(random.normal(size=(48, 2)), columns=["theta", "alpha"])
    return table.assign(**about, label=["rest", "task"] * 24)


@pytest.mark.parametrize("form", ["table", "arrays", "manifest"])
def test_namesakes_in_two_data_sets_are_two_people(form, tmp_path):
    data = table = two_sets()
    if form == "arrays":
        data = table[["theta", "alpha"]].to_numpy(), table["label"], table[["subject", "dataset"]]
    elif form == "manifest":
        rows = ["path,subject,dataset"]
        for (subject, name), own in table.groupby(["subject", "dataset"]):
            own[["theta", "alpha", "label"]].to_csv(tmp_path / f"{name}{subject}.csv", index=False)
            rows.append(f"{name}{subject}.csv,{subject},{name}")
        (data := tmp_path / "manifest.csv").write_text("\n".join(rows))
    splits = jaxeeg.splits(jaxeeg.load_windows(data), protocol="cross-dataset", targets="lab/1")
    assert [list(each.sources) for each in splits] == [["field/1", "field/2"]]
    new = np.random.default_rng(1).normal(size=(12, 2))
    new = new if form == "arrays" else pd.DataFrame(new, columns=["theta", "alpha"])
    model = jaxeeg.fit(data, method="knn", align=True, target=new, quiet=True)
    assert len(model.predict(new[:5])) == 5


def test_a_dataset_column_may_mark_a_split_but_not_be_empty():
    assert jaxeeg.load_windows(two_sets(["train", "test"])).subjects == ("1", "2")
    table = two_sets()
    table.loc[3, "dataset"] = ""
    with pytest.raises(jaxeeg.InputError, match="the dataset is empty"):
        jaxeeg.load_windows(table)
