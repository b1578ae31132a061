"""python experiments/cs_dasa.py DATA [--paper]"""

import pandas as pd
from tables import PLAIN_TRAINING, Study, by_subject, main, pivot, with_options

BASELINES = ["source-only", "source-only:align=true"]
CLASSICAL = ["tca", "w-bda", "jda"]
ADAPTING = ["ddc", "coral", "deep-jda"]
GAMMAS = (0.05, 0.1, 0.15, 0.25, 0.3, 0.35, 0.4)


def make_tables(study: Study) -> dict[str, pd.DataFrame]:
    """Tables I and II, the sweeps and the ablation of Chen et al.'s CS-DASA paper."""
    study, people = study.within_budget(targets=4), study.windows().subjects
    counts = [count for count in (3, 5, 7, 9) if count < len(people)]
    if study.paper:  # it gives no training length
        size, compared, gammas = "", counts, GAMMAS
        own = f"cs-dasa:adapt_rate=1,adapt_steps={study.steps or 2000}"
        options = PLAIN_TRAINING | {"steps": 2000, "learning_rate": 1e-4}
    else:
        size, compared, gammas = ":pixels=8", counts[:1], (0.05, 0.4)
        own, options = "cs-dasa", {"steps": 120, "learning_rate": 1e-3}
    options |= {"window": 3.5, "batch_size": 8}
    no_attention, local = (
        with_options(own, each) for each in ("attention=false", "discrepancy=lmmd")
    )
    swept = {with_options(own, f"gamma={gamma}"): gamma for gamma in gammas} | {own: 0.2}
    names = {own: "cs-dasa", no_attention: "cs-dasa without attention", local: "cs-dasa with LMMD"}

    def compare(name: str, more: list[str], model: list[str], **protocol: object) -> pd.DataFrame:
        methods = list(dict.fromkeys([*BASELINES, *ADAPTING, no_attention, own, *more]))
        results = study.run(name, method=methods, model=model, **protocol, **options)
        cnn3d = study.run(f"{name}-cnn3d", method=own, model=f"cnn3d{size}", **protocol, **options)
        return pd.concat([results, cnn3d.assign(method="cs-dasa on cnn3d")], ignore_index=True)

    network = f"convlstm{size}"
    pairs = compare(
        "one-to-one",
        [*CLASSICAL, local, *swept],
        [network, "pooled-image"],
        protocol="one-to-one",
        subjects=people[: study.targets],
    )
    pairs["gamma"] = pairs["method"].map(swept)
    first = pairs[pairs["gamma"].isna() | (pairs["method"] == own)]
    tables = {
        "One to one (table I)": by_subject(first.replace({"method": names})),
        "γ, one to one (figure 6)": pivot(
            pairs.dropna(subset="gamma").sort_values("gamma"), "model", "gamma"
        ),
    }

    def from_sources(count: int) -> pd.DataFrame:
        name, protocol = f"sources-{count}", {"protocol": "many-to-one", "sources": count}
        if count in compared:
            return compare(name, [], [network], **protocol).assign(sources=count)
        return study.run(name, method=own, model=network, **protocol, **options).assign(
            sources=count
        )

    if counts:
        many = pd.concat(map(from_sources, counts), ignore_index=True)
        full = many[many["method"] == own]
        before = "unadapted" if study.paper else "aligned_only"
        pretrained = full.assign(
            method="after pretraining", balanced_accuracy=full[f"{before}_balanced_accuracy"]
        )
        tables["Many to one, by number of source subjects (table II)"] = pivot(
            pd.concat([many, pretrained]).replace({"method": names}), "method", "sources"
        )
    return tables


if __name__ == "__main__":
    main(make_tables)
