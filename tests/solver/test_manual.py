import re
from pathlib import Path


def test_the_examples_of_the_solvers_page_run(capsys):
    page = (Path(__file__).parents[2] / "docs" / "solver.md").read_text(encoding="utf-8")
    scope = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), scope)
    assert capsys.readouterr().out == "[-0.3  0.3] aggregated\n"
    assert scope["solution"].positions.shape == (1, 20_001)
