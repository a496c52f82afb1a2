"""Qiu's (2019) study of the cascades, from the configs, beside the figures in the thesis."""

import tempfile
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from experiments.common import DATA, ROOT, publish
from icr.runs.runner import run

PAGE = "studies/qiu.md"
CONFIGS = ROOT / "configs"
PIPELINES = ["forest", "network", "extra_trees", "xgboost", "svm", "glm"]
# Tables 4.6 to 4.8, which give no signs: the true reserve in millions, chain ladder, network and forest.
THESIS = {
    "3": ("1,943", "0.014%", "0.899%", "0.002%"),
    "4": ("1,035", "0.024%", "0.057%", "0.011%"),
    "5": ("1,954", "21.131%", "0.005%", "0.006%"),
}
# Table 4.12.
THESIS_REAL = {
    "chain_ladder": "+7.79%",
    "odp": "+5.07%",
    "paper_network": "+5.22%",
    "paper_forest": "-256%",
    "paper_forest_incremental": "-4.95%",
}
REAL_PAPER_TREES = 50


def methods(config: str) -> list[Any]:
    """A config's method entries."""
    return list(yaml.safe_load((CONFIGS / config).read_text(encoding="utf-8"))["methods"])


def totals(config: str, overrides: dict[str, Any]) -> pd.DataFrame:
    """The summary of a run, by valuation year and method. No method may fail."""
    results = run(CONFIGS / config, overrides={"tracking": False, "report": False, **overrides})
    failures = results.notes.query("kind == 'failure'")
    if len(failures):
        raise RuntimeError(failures[["name", "message"]].to_string())
    summary = results.summary
    return summary.assign(year=summary["valuation"].str[:4]).set_index(["year", "name"])


def samples() -> None:
    _, paper_network, _ = methods("qiu_paper.yaml")
    rows, beside = [], []
    for sample, noise in [*((name, None) for name in "345cde"), ("5", 0.02)]:
        in_thesis = sample in THESIS and noise is None
        settings = {"data.simulator.sample": sample, "data.simulator.noise": noise}
        found = totals(
            "qiu_samples.yaml", settings | {"methods": methods("qiu_samples.yaml") + [paper_network] * in_thesis}
        )
        errors, reserve = found.loc["2017", "error"].map("{:+.3%}".format), f"{found['actual'].iloc[0] / 1e6:,.0f}"
        label = sample if noise is None else f"{sample}, {noise:.0%} noise"
        rows.append([label, reserve, *errors[["chain_ladder", "odp", *PIPELINES]]])
        if in_thesis:
            ours = [reserve, *errors[["chain_ladder", "paper_network", "forest"]]]
            beside.append([sample, *(f"{here} ({there})" for here, there in zip(ours, THESIS[sample], strict=True))])
    columns = ["Sample", "True reserve, millions", "chain_ladder"]
    publish(PAGE, "samples", pd.DataFrame(rows, columns=[*columns, "odp", *PIPELINES]))
    publish(PAGE, "beside", pd.DataFrame(beside, columns=[*columns, "the thesis's network", "forest"]))


def schedule_p() -> None:
    table = pd.read_csv(DATA / "schedule_p" / "schedule_p_1988_1997.csv.gz")
    table = table[table["LOB"].isin(["ppauto", "comauto", "prodliab", "othliab"])]
    claim = [table[name] for name in ("LOB", "GRCODE", "AccidentYear")]
    table = table[table["CumPaidLoss"].ne(0).groupby(claim).transform("any")]
    _, network, forest = methods("qiu_paper.yaml")
    forest["learner_params"]["trees"] = REAL_PAPER_TREES
    incremental = forest | {"name": "paper_forest_incremental", "target": "incremental"}
    defaults = methods("qiu_schedule_p.yaml")
    more = {"data.columns.incurred": "IncurLoss", "data.columns.features": ["LOB"], "methods": defaults[2:]}
    with tempfile.TemporaryDirectory() as folder:
        path, early = Path(folder, "rows.csv"), Path(folder, "upper_triangles.csv")
        table.to_csv(path, index=False)
        table.query("DevelopmentYear <= 1997").to_csv(early, index=False)
        entries = [*defaults, network, forest, incremental]
        found = totals("qiu_schedule_p.yaml", {"data.path": str(path), "methods": entries})
        informed = totals("qiu_schedule_p.yaml", {"data.path": str(path), **more}).loc["1997", "error"]
        earlier = totals("qiu_schedule_p.yaml", {"data.path": str(early), "valuation": [1994, 1995, 1996]})
    errors = pd.concat([earlier, found])["error"].map("{:+.2%}".format).unstack("year")
    errors = errors.reindex(found.loc["1997"].index)
    errors["1997, thesis"], errors["1997, with incurred"] = pd.Series(THESIS_REAL), informed.map("{:+.2%}".format)
    publish(PAGE, "rows", f"That leaves {len(table) // 10:,} rows.")
    publish(PAGE, "schedule_p", errors.fillna("").reset_index(names="Method"))


def ausautobi() -> None:
    found = totals("ausautobi.yaml", {"data.path": str(DATA / "ausautobi.csv.gz")}).loc["1997"]
    amounts = found[["reserve", "rbns", "ibnr"]].map(lambda value: "" if pd.isna(value) else f"{value:,.0f}")
    publish(PAGE, "ausautobi", amounts.reset_index().set_axis(["Method", "Reserve", "RBNS", "IBNR"], axis=1))


def main() -> None:
    samples()
    schedule_p()
    ausautobi()


if __name__ == "__main__":
    main()
