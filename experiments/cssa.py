"""python experiments/cssa.py DATA [--paper]"""

from dataclasses import replace

import pandas as pd
from tables import Study, main, pivot, spread

SEVEN_DAYS = "simulated:subjects=5,sessions=7,levels=2,seconds=240"


def make_tables(study: Study) -> dict[str, pd.DataFrame]:
    """Figures 7 and 8 of Qu et al.'s CSSA paper. 'simulated' has seven sessions here."""
    study = replace(study, data=SEVEN_DAYS) if study.data == "simulated" else study
    options = {"protocol": "cross-session", "model": "ica-energy" if study.paper else "ica-power"}
    if study.windows().features:
        options["model"] = "features"
    own = ":components=3,search=true" if study.paper else ""
    if study.paper:
        options["band"] = (1, 30)
        if not study.data.startswith("simulated"):
            options["reference"] = "mastoids"
    cssa = "cssa" + own + ",discriminant=false" * study.paper
    baselines = [name + own for name in ("sa", "tca", "pca")]
    baselines += [] if study.paper else ["logistic:align=true"]
    every = study.run("all-earlier", method=[cssa, *baselines], **options)
    # In the paper the baselines learn from the day before only.
    latest = study.run("latest", method=[cssa, *baselines], sources=1, **options)
    both = pd.concat(
        [every.assign(learns="all earlier sessions"), latest.assign(learns="the latest")]
    )

    # The same targets throughout, so that the curve shows the sources and not the days.
    last = every[every["method"] == cssa].assign(
        count=lambda rows: rows["sources"].str.count(";") + 1
    )
    last = last[last["count"] == last["count"].max()]
    curve = {}
    for count in range(1, last["count"].max() + 1):
        results = study.run(f"sources-{count}", method=cssa, sources=count, **options)
        results = results[results["target"].isin(last["target"])]
        kept = results["kept_sources"].str.count(";").mean() + 1
        curve[count] = {"balanced accuracy": spread(results), "sessions kept": f"{kept:.1f}"}
    return {
        "Methods, by what they learn from (figure 7)": pivot(both, "method", "learns"),
        "CSSA on the last session, by number of sources (figure 8)": pd.DataFrame(curve),
    }


if __name__ == "__main__":
    main(make_tables)
