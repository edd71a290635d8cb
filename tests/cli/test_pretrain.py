import json

from fcast.data.synthetic import synthetic_quotes
from lightning_modules.training.vintages import load_vintages

QUICK = "trials=1", "steps=4", "batch_size=32", "width=4", "examples_a_day=1"


def test_weights_from_a_folder_of_markets_serve_a_backtest(command, tmp_path):
    (tmp_path / "markets").mkdir()
    for seed, (name, root) in enumerate({"crude": "CL", "gas": "NG"}.items()):
        table = synthetic_quotes(seed, years=4).table.groupby("date").head(4)
        table = table.assign(contract=root + table["contract"].str[-5:])
        table[["date", "contract", "expiry", "settle"]].to_csv(f"markets/{name}.csv", index=False)

    made = command("pretrain", "markets", "out=mine.pt", *QUICK)
    assert not made.code, made.problem
    (vintage,) = load_vintages("mine.pt")
    assert str(vintage.end) == "2009-12-31" and list(vintage.about["examples"]) == ["crude", "gas"]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["markets", "mine.pt"]

    command("model=globalnet", "model.weights=mine.pt", "data.path=markets/gas.csv", "out=run")
    selected = json.loads((tmp_path / "run/manifest.json").read_text())["models"]["globalnet"]
    assert list(selected["selected"]["vintages"]) == ["none", "2009-12-31"]

    assert "overwrite=true" in command("pretrain", "markets", "out=mine.pt").problem
    over_input = command("pretrain", "markets", "out=markets/gas.csv", "overwrite=true")
    assert "not a file of weights" in over_input.problem
    assert "Usage" in command("pretrain").problem
