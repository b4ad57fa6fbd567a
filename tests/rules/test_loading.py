"""Whatever Python can run must run as a rule: here, in workers, and after a kill."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, given_model, trajectories, write

import mse
from mse._rules.loading import load_rule
from mse._study.folders import Study

# Each gives a TAC of 7.
RULES = {
    "cached": """
        import functools
        @functools.lru_cache
        def steps(n): return 0 if n == 0 else 1 + steps(n - 1)
        @mse.cmp
        def rule(data): return steps(7)
    """,
    "log_file": """
        import threading
        LOG, LOCK = open("years.log", "w"), threading.Lock()
        @mse.cmp
        def rule(data):
            with LOCK: print(data.year, file=LOG, flush=True)
            return 7
    """,
    "connection": """
        import sqlite3
        BASE = sqlite3.connect(":memory:")
        @mse.cmp
        def rule(data): return BASE.execute("select 7").fetchone()[0]
    """,
    "classes": """
        import dataclasses, enum
        class Kind(enum.Enum): LOW = 3
        @dataclasses.dataclass
        class Rule:
            names: frozenset = frozenset("abcd")
            def __call__(self, data): return Kind.LOW.value + len(self.names) + ("x" in {"y", "z"})
        rule = mse.cmp(Rule())
    """,
    "late_import": """
        @mse.cmp
        def rule(data):
            from beside import SEVEN
            return SEVEN
    """,
    "deep_import": """
        import middle
        @mse.cmp
        def rule(data): return middle.seven()
    """,
    "looks_itself_up": """
        import sys, pandas
        LOW = 6
        @mse.cmp
        def rule(data):
            assert sys.modules[__name__].LOW == 6
            return pandas.DataFrame({"a": [5, 7]}).query("a > @LOW")["a"].item()
    """,
    "by_name": """
        def seven(): return 7
        @mse.cmp
        def rule(data, which="seven", /, table={(1, 2): {3}}): return globals()[which]()
    """,
    "partial": """
        import functools
        rule = mse.cmp(functools.partial(lambda data, tac: tac, tac=7))
    """,
    "harmless_cache": """
        SEEN = {}
        @mse.cmp
        def rule(data): return SEEN.setdefault(data.year, 7)
    """,
}


def saved(name, text):
    import textwrap

    write("mine/beside.py", "SEVEN = 7")
    write("mine/middle.py", "def seven():\n    import beside\n    return beside.SEVEN")
    write(
        f"mine/{name}.py",
        "import mse\n"
        + textwrap.dedent(text).replace("def rule", f"def {name}").replace("rule =", f"{name} ="),
    )
    return f"mine/{name}.py"


@pytest.mark.parametrize("jobs", [1, 2])
def test_rules_run(jobs):
    files = [saved(*item) for item in RULES.items()]
    mse.run(om=given_model(), cmp=files, replicates=9, jobs=jobs, report=False, out="out")
    assert (trajectories("out")["tac"] == 7).all()
    assert Path("years.log").read_text().split() == [str(year) for year in range(2021, 2041)]


def test_rules_are_known_again_in_another_process():
    """A run resumes only from pieces with the same key."""
    files = [saved(*item) for item in RULES.items()]
    code = (
        "import sys; from mse._rules.loading import *\n"
        "print([load_rule(Study.at(None), file).key for file in sys.argv[1:]])"
    )
    keys = [
        subprocess.check_output(
            [sys.executable, "-c", code, *files],
            env=os.environ | {"PYTHONHASHSEED": seed, "PYTHONPATH": str(ROOT)},
        )
        for seed in "12"
    ]
    assert keys[0] == keys[1]


def test_key_covers_a_file_that_was_read_when_the_rule_was_loaded():
    file = saved(
        "read", "TAC = float(open('tac.txt').read())\n@mse.cmp\ndef rule(data): return TAC"
    )
    keys = set()
    for text in ("7", "8", "7"):
        write("tac.txt", text)
        keys.add(load_rule(Study.at(None), file).key)
    assert len(keys) == 2


def test_function_that_cannot_be_copied_runs_here(caplog):
    sevens = (7 for _ in range(1000))
    mse.run(
        om=given_model(),
        cmp=lambda data: next(sevens),
        replicates=3,
        jobs=2,
        report=False,
        out="out",
    )
    assert (trajectories("out")["tac"] == 7).all()
    assert "runs in this process alone" in caplog.text


SEEN = {}


def by_year(data):
    return data.tac * (1 + SEEN.setdefault(data.year, data.slope("wc_cpue", "paradoxus").mean()))


def in_a_default(data, seen={}):  # noqa: B006
    return 100 + data.year - seen.setdefault("first year", data.year)


@pytest.mark.parametrize("rule", [by_year, in_a_default])
def test_state_between_calls_is_refused(rule):
    """Advice calls a rule once, so it would not give the TAC that was simulated."""
    with pytest.raises(mse.RuleError, match="state kept between calls"):
        mse.run(om="rs1", cmp=rule, replicates=20, report=False)


def test_module_beside_the_rule_wins_and_is_part_of_its_hash(monkeypatch):
    write("beside.py", "SEVEN = 99")
    monkeypatch.syspath_prepend(".")
    file = saved("deep_import", RULES["deep_import"])
    before = load_rule(Study.at(None), file)
    assert before(None) == 7
    write("mine/beside.py", "SEVEN = 70")
    after = load_rule(Study.at(None), file)
    assert (after.key != before.key, after.source_hash != before.source_hash) == (True, True)


def test_what_a_rule_keeps_from_one_batch_never_reaches_the_next(template):
    plain = "@mse.cmp\ndef rule(data): return 0.1 * data.mean('survey', 'fish')"
    kept = (
        "SEEN = {}\n" + plain.replace("return 0.1", "return SEEN.setdefault(data.year, 0.1") + ")"
    )
    options = {"om": "base", "replicates": 20_000, "jobs": 1, "report": False, "out": "out"}
    mse.run(cmp=[saved("plain", plain), saved("kept", kept)], **options)
    tac = trajectories("out")["tac"].values
    assert (tac[0] == tac[1]).all()
    seen = {}
    with pytest.raises(mse.RuleError, match="state kept between calls"):
        mse.run(
            cmp=lambda data: seen.setdefault(data.year, 0.1 * data.mean("survey", "fish")),
            **options,
        )


def test_file_that_cannot_be_run_twice_runs_here():
    text = RULES["connection"].replace(
        '":memory:")', '"log.db"); BASE.execute("create table t(y)")'
    )
    mse.run(
        om=given_model(), cmp=saved("once", text), replicates=3, jobs=2, report=False, out="out"
    )
    assert (trajectories("out")["tac"] == 7).all()
