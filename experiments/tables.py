"""What the papers' scripts share: their options, and Markdown tables of results."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import tyro
from scipy import stats

import jaxeeg

# What jaxeeg adds to training by default, and none of the papers has.
PLAIN_TRAINING = {
    "weight_decay": 0,
    "schedule": "constant",
    "balance": "none",
    "align": False,
    "target_norm": False,
}
# It has the target's alignment and batch-norm statistics, as every system has.
ALIGNED = "source-only:align=true,target_norm=true"
CS_DASA = "cs-dasa:adapt_batch=32", "cnn3d:pixels=8"
# Its first stage is the aligned baseline on that network, which so needs no run of its own.
PRETRAINED = *CS_DASA, "aligned_only_balanced_accuracy"


class System(NamedTuple):
    """It and its baseline are each a method, a model, and the column that holds its score."""

    system: tuple[str, ...]
    baseline: tuple[str, ...]
    options: dict[str, Any]


@dataclass(frozen=True)
class Study:
    data: tyro.conf.Positional[str] = "simulated"
    """A manifest, or a name such as 'simulated'."""
    out: Path | None = None
    """Folder for the runs and tables.md. Finished runs in it are not trained again."""
    paper: bool = False
    """Use the paper's own settings, however long they take."""
    subjects: tuple[str, ...] = ()
    """Use only these subjects."""
    pattern: str | None = None
    """How the files are named, if DATA is a folder."""
    window: float | None = None
    """Seconds for each row, if DATA is a table of features."""
    targets: int | None = None
    """Score only the first so many people, in place of the script's choice."""
    steps: int | None = None
    """Training steps, in place of the script's choice."""

    def run(self, name: str, **options: Any) -> pd.DataFrame:
        options = self._reading | {"report": False, "checkpoints": "none"} | options
        options |= {"steps": self.steps} if self.steps else {}
        if self.targets and options.get("protocol") != "pooled":
            options["targets"] = self.windows(subjects=options["subjects"]).subjects[: self.targets]
        return jaxeeg.run(self.data, self.folder / name, **options).results

    def within_budget(self, targets: int) -> "Study":
        """With so many targets, unless --paper or --targets is given."""
        return self if self.paper or self.targets else replace(self, targets=targets)

    def windows(self, **options: Any) -> Any:
        return jaxeeg.load_windows(self.data, **self._reading | options)

    @property
    def _reading(self) -> dict[str, Any]:
        window = {"window": self.window} if self.window else {}
        return {"subjects": self.subjects, "pattern": self.pattern} | window

    @property
    def folder(self) -> Path:
        return self.out or Path("runs", Path(sys.argv[0]).stem + "-paper" * self.paper)


def spread(results: pd.DataFrame, score: str = "balanced_accuracy") -> str:
    """Mean ± standard deviation over target subjects, in per cent."""
    subjects = 100 * results.groupby("target")[score].mean()
    return f"{subjects.mean():.1f} ± {subjects.std():.1f}"


def compared(system: System, run: Callable[..., pd.DataFrame]) -> pd.DataFrame:
    """Each person's mean score under the system and under its baseline. `run` gives results."""

    def scores(method: str, model: str, column: str = "balanced_accuracy") -> pd.Series:
        rows = run(method=method, model=model, **system.options)
        rows = rows[(rows["method"] == method) & (rows["model"] == model)]
        return rows.groupby("subject")[column].mean()

    return pd.DataFrame({"system": scores(*system.system), "baseline": scores(*system.baseline)})


def paired(system: pd.Series, baseline: pd.Series) -> dict[str, str]:
    """Two scores of each person in per cent, and their difference with its 95 % t interval."""
    difference = 100 * (system - baseline).dropna()
    low, high = stats.ttest_1samp(difference, 0).confidence_interval()
    return {
        "system": f"{100 * system.mean():.1f}",
        "baseline": f"{100 * baseline.mean():.1f}",
        "difference": f"{difference.mean():+.1f} ({low:+.1f} to {high:+.1f})".replace("-", "−"),
    }


def pivot(results: pd.DataFrame, rows: str, columns: str) -> pd.DataFrame:
    cells = results.groupby([rows, columns], sort=False).apply(spread).unstack(fill_value="")
    return cells.loc[results[rows].unique(), results[columns].unique()]


def by_subject(results: pd.DataFrame) -> pd.DataFrame:
    table = 100 * results.pivot_table("balanced_accuracy", "target", "method", sort=False)
    table = table.map("{:.1f}".format)
    table.loc["mean"] = results.groupby("method").apply(spread)
    return table


def with_options(spec: str, options: str) -> str:
    """`options` are written as in a spec, and may be empty."""
    return spec + ("," if ":" in spec else ":") + options if options else spec


def markdown(table: pd.DataFrame) -> str:
    rows = [[table.index.name or "", *table.columns], ["---"] + ["---:"] * table.shape[1]]
    rows += table.itertuples()
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


def main(make_tables: Callable[..., dict[str, pd.DataFrame]], kind: type[Study] = Study) -> None:
    study = tyro.cli(kind, description=make_tables.__doc__)
    jaxeeg.use_all_cores()
    jaxeeg.keep_compiled_programs()
    try:
        tables = make_tables(study)
    except jaxeeg.JaxeegError as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, jaxeeg.InputError) else 1)
    text = f"Data: {study.data}. Balanced accuracy in % unless named otherwise.\n"
    text += "".join(f"\n### {title}\n\n{markdown(table)}\n" for title, table in tables.items())
    (study.folder / "tables.md").write_text(text, encoding="utf-8")
    print(text)
