"""python tests/released/make_objects.py FOLDER: samples of the default's folders and of pickles.

Run it with a release on PYTHONPATH, and name FOLDER after that release. The data are simulated.
"""

import os
import pickle
import sys
from pathlib import Path

import numpy as np
import optax

import jaxeeg
from jaxeeg.data.simulated import CHANNELS, simulate

KEPT = ["F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4", "O1"]
READING = {"rate": 128, "channel_names": KEPT}
SMALL = {"sfreq": 64, "band": (1, 30)}
CLEANING = {"reject": "auto", "match_rank": True}


def recordings():
    """S01's Cz is loose, and each of their recordings has a jump and mains noise."""
    rows = []
    for recording, (stretch,) in simulate(subjects=4, sessions=2, levels=2, seconds=16):
        samples = recording.samples[[CHANNELS.index(name) for name in KEPT]]
        if stretch.subject == "S01":
            samples += 60 * np.sin(2 * np.pi * 50 * np.arange(samples.shape[1]) / 128)
            samples[:, 900:920] += 400
            samples[KEPT.index("Cz")] += 300 * np.random.default_rng(0).normal(size=2048)
        samples = samples.astype(np.float16).astype(np.float32)  # so that they are stored exactly
        who = {"subject": stretch.subject, "session": stretch.session, "label": stretch.label}
        rows.append({"recording": samples, **who})
    return rows


def dump(name, value):
    """cloudpickle stores the file of each closure, so those paths are made relative.

    They keep their length, which the pickle records.
    """
    content = pickle.dumps(value)
    for root in (Path(jaxeeg.__file__).parents[1], sys.prefix):
        old = os.fsencode(root)
        content = content.replace(old, b".".ljust(len(old), b"/"))
    Path(f"{name}.pickle").write_bytes(content)


def make_folders(rows):
    target, options = [row["recording"] for row in rows[:2]], {"quiet": True, **READING, **SMALL}
    np.save("target.npy", np.array(target, np.float16))
    for name, target_data in (("run-default", "all"), ("run-first-session", "first-session")):
        run = jaxeeg.run(
            rows[4:], name, targets="S02", target_data=target_data, report=False, **options
        )
    dump("run", run)
    for name, cleaning in (("model-default", {}), ("model-cleaned", CLEANING)):
        model = jaxeeg.fit(rows[4:], name, target=target, **options, **cleaning)
        model.predict(target).to_csv(f"{name}.csv", index=False)
    dump("model-cleaned", model)
    dump("predictions", model.stream(128, KEPT).push(target[0]))
    dump("classifier", run.restore(0))
    dump("windows", jaxeeg.load_windows(rows[:2], **READING, **SMALL, **CLEANING))
    dump("inspection", jaxeeg.inspect(target[0][:, :512], **options))
    scored = jaxeeg.load_windows(rows[4:8], **READING, **SMALL)
    np.save("scored.npy", np.array([row["recording"] for row in rows[6:8]], np.float16))
    dump("splits", jaxeeg.splits(scored, protocol="cross-session"))


def make_estimators(rows):
    windows = jaxeeg.load_windows(rows[4::4] + rows[5::4], **READING, **SMALL)[::2]
    signals, new = windows.signals[:, ::3], (windows.table["subject"] == "S02").to_numpy()
    labels, groups = windows.table["label"][~new], windows.table["subject"][~new]
    network = jaxeeg.models.EEGNet(n_classes=2)
    short = {"steps": 30, "batch_size": 8}
    chosen = {
        "default": {},
        "tca": {"method": "tca"},
        "dsan": {"method": "dsan", **short},
        "transductive": {"method": "sa", "target_data": "all"},
        "objects": {"method": jaxeeg.methods.dsan(), "model": network, **short},
    }
    chosen["objects"]["optimizer"] = optax.adam(1e-3)
    expected = {"signals": signals[new]}
    for name, options in chosen.items():
        target = None if "target_data" in options else signals[new]
        estimator = jaxeeg.Estimator(**options, **SMALL).fit(signals[~new], labels, groups, target)
        expected[name] = estimator.predict_proba(signals[new])
        dump(f"estimator-{name}", estimator)
    np.savez("estimators.npz", **expected)


def make_checkpoint():
    import jax

    trainer = jaxeeg.Trainer(jaxeeg.methods.dsan(), jaxeeg.models.EEGNet(2), optax.adam(1e-3))
    signals, labels = np.load("estimators.npz")["signals"], np.arange(8) % 2
    state = jax.jit(trainer.init)(jax.random.key(0), signals, labels, signals)
    jaxeeg.save_checkpoint("checkpoint", state)
    dump("train-state", jax.device_get(state))
    np.save("checkpoint.npy", jax.jit(trainer.predict)(state, signals))


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    os.chdir(sys.argv[1])
    make_folders(recordings())
    make_estimators(recordings())
    make_checkpoint()
    Path("python.txt").write_text("{}.{}\n".format(*sys.version_info))
    # Orbax writes the folder's absolute path into this marker, and never reads it.
    for marker in Path().rglob("commit_success.txt"):
        marker.write_text("")
