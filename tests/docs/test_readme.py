"""The README's Python runs as it stands."""

import re

from tests.conftest import ROOT


def test_the_five_lines_forecast_and_give_a_risk(sample_data, tmp_path, monkeypatch, capsys):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", readme, re.DOTALL)[1], {})
    printed = capsys.readouterr().out
    assert "NGZ2023" in printed and "var_95" in printed
    assert (tmp_path / "gas" / "report.html").exists()
