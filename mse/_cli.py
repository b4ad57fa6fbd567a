"""The `mse` command: a thin layer over the functions of the same names."""

import atexit
import gc
import json
import logging
import math
import signal
import sys
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import mse
from mse._commands import terminal
from mse._commands.mishaps import one_line
from mse._support.errors import ConvergenceError, InputError
from mse._support.own_process import set_up_for_speed

app = typer.Typer(
    help="Management strategy evaluation for fisheries. Start with `mse run` or `mse list`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Name = Annotated[str, Argument(help="A model, a set, or 'all'.")]
Rule = Annotated[str, Argument(metavar="CMP", help="A rule's name, a .py file or a tuned.toml.")]
Run = Annotated[Path, Argument(metavar="DIR", help="The folder of a run.")]
Om = Annotated[str | None, Option(metavar="NAME", help="A model or a set.")]
Set = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="PARAM=VALUE", help="A control parameter; RULE.PARAM for one rule only."
    ),
]
Trial = Annotated[
    str | None, Option(metavar="NAME|FILE", help="The trial whose statistics are used.")
]
Indices = Annotated[Path, Option(metavar="FILE", help="A table of series,stock,year,value[,gear].")]
Replicates = Annotated[int | None, Option(metavar="N", help="Replicates for each model.")]
Seed = Annotated[int | None, Option(metavar="N", help="Seed of the random numbers.")]
Jobs = Annotated[
    int | None, Option(metavar="N", help="Processes. By default, every core if that pays.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Where results go.")]


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return float(text)  # TOML has no ".5".
        except ValueError:
            return text


def _pairs(
    option: str,
    items: list[str] | None,
    value: Callable[[str], Any] = _value,
    key: Callable[[str], Any] = str,
) -> dict[Any, Any]:
    pairs = {}
    for item in items or []:
        try:
            name, text = item.split("=", 1)
            if key(name.strip()) in pairs:
                raise InputError(f"{option}: {name} is given twice")
            pairs[key(name.strip())] = value(text.strip())
        except InputError:
            raise
        except ValueError:
            raise InputError(f"{option}: expected NAME=VALUE, found '{item}'") from None
    return pairs


def _labelled(rules: list[str] | None) -> list[Any]:
    """LABEL=RULE gives a rule another name. A file may have '=' in its own."""
    from mse._rules.loading import labelled

    return list(map(labelled, rules or ()))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(mse.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    trial: Annotated[
        str | None, Argument(help="A trial's name or file. By default, the study's main one.")
    ] = None,
    om: Annotated[
        list[str] | None, Option(metavar="NAME", help="A model or a set; repeat for more.")
    ] = None,
    cmp: Annotated[
        list[str] | None,
        Option(metavar="[LABEL=]NAME|FILE", help="A rule; repeat for more."),
    ] = None,
    set_: Set = None,
    replicates: Replicates = None,
    seed: Seed = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
    report: Annotated[bool, Option(help="Write the plots, the page and the xlsx.")] = True,
    record: Annotated[bool, Option("--record", help="Store what the rules record.")] = False,
) -> None:
    """Project rules on operating models, and report how they do."""
    table = mse.run(
        trial,
        om=om,
        cmp=_labelled(cmp),
        set=_pairs("--set", set_),
        replicates=replicates,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        out=out,
        report=report,
        record=record,
    )
    terminal.show_decision(table)


@app.command()
def tune(
    cmp: Rule,
    target: Annotated[
        list[str] | None,
        Option(metavar="STATISTIC=VALUE", help="Such as avTAC=132, or avTAC=127,132,137."),
    ] = None,
    parameter: Annotated[
        str | None, Option(metavar="NAME", help="The parameter to solve for.")
    ] = None,
    bounds: Annotated[
        tuple[float, float] | None, Option(metavar="LOW HIGH", help="Limits on the search.")
    ] = None,
    grid: Annotated[
        list[str] | None, Option(metavar="PARAM=A,B,C", help="Values to sweep; repeat for more.")
    ] = None,
    om: Annotated[list[str] | None, Option(metavar="NAME", help="The model or set.")] = None,
    trial: Trial = None,
    set_: Set = None,
    replicates: Replicates = None,
    seed: Seed = None,
    name: Annotated[str | None, Option(help="A name for the tuned rule.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
) -> None:
    """Solve a control parameter for a target, or sweep targets or a grid."""
    parts = [item.rpartition("=") for item in target or []]
    if len({statistic for statistic, _, _ in parts}) > 1:
        raise InputError("--target: expected values of one statistic")
    joined = f"{parts[0][0]}={','.join(values for _, _, values in parts)}" if parts else None
    table = mse.tune(
        cmp,
        joined,
        parameter=parameter,
        bounds=bounds,
        grid=_pairs(
            "--grid", grid, lambda text: [_value(part.strip()) for part in text.split(",")]
        ),
        om=om,
        trial=trial,
        set=_pairs("--set", set_),
        replicates=replicates,
        seed=seed,
        name=name,
        jobs=jobs,
        scheduler=scheduler,
        out=out,
    )
    terminal.show_rules(table)


@app.command()
def optimise(
    cmp: Rule,
    vary: Annotated[
        list[str], Option(metavar="PARAM=LOW:HIGH", help="A parameter to search; repeat for more.")
    ],
    maximise: Annotated[str | None, Option(metavar="STATISTIC", help="What to raise.")] = None,
    minimise: Annotated[str | None, Option(metavar="STATISTIC", help="What to lower.")] = None,
    subject_to: Annotated[
        list[str] | None,
        Option(
            metavar="LIMIT",
            help='Such as "low_para>=0.85" or "low_cap>=0.6 on rsb". Several values, as in '
            '"low_para>=0.8,0.85,0.9", give the frontier. Repeat for more.',
        ),
    ] = None,
    mark: Annotated[
        list[str] | None, Option(metavar="NAME|FILE", help="A rule to set beside the result.")
    ] = None,
    without: Annotated[
        list[str] | None,
        Option(metavar="SERIES", help="Search again with it stopped, to give its worth."),
    ] = None,
    points: Annotated[
        int | None, Option(metavar="N", help="The most points that each search tries.")
    ] = None,
    om: Annotated[list[str] | None, Option(metavar="NAME", help="The model or set.")] = None,
    trial: Trial = None,
    set_: Set = None,
    replicates: Replicates = None,
    seed: Seed = None,
    name: Annotated[str | None, Option(help="A name for the best rule.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
) -> None:
    """Search several control parameters for the best rule within limits."""
    table = mse.optimise(
        cmp,
        vary=_pairs("--vary", vary, str),
        maximise=maximise,
        minimise=minimise,
        subject_to=subject_to or (),
        mark=_labelled(mark),
        without=without,
        points=points,
        om=om,
        trial=trial,
        set=_pairs("--set", set_),
        replicates=replicates,
        seed=seed,
        name=name,
        jobs=jobs,
        scheduler=scheduler,
        out=out,
    )
    terminal.show_rules(table)


@app.command()
def fit(
    name: Name,
    starts: Annotated[
        int | None, Option(metavar="N", help="Starting points for each model.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="Seed of the jitter.")] = 1,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
) -> None:
    """Fit a model or a set to its data, and store the fit."""
    _show_summary(mse.fit(name, out=out, starts=starts, seed=seed, jobs=jobs, scheduler=scheduler))


@app.command()
def sample(
    name: Name,
    draws: Annotated[int, Option(metavar="N", help="Draws to store for each model.")] = 500,
    chains: Annotated[int, Option(metavar="N", help="Chains; each takes a core.")] = 4,
    steps: Annotated[
        int, Option(metavar="N", help="The most steps of a chain, after warm-up.")
    ] = 3000,
    acceptance: Annotated[
        float, Option(metavar="RATE", help="Higher is slower, with fewer divergences.")
    ] = 0.9,
    seed: Annotated[int, Option(metavar="N", help="Seed of the chains.")] = 1,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
) -> None:
    """Sample the posterior of a fitted model or set, for --om NAME+posterior."""
    table = mse.sample(
        name,
        draws=draws,
        chains=chains,
        steps=steps,
        acceptance=acceptance,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        out=out,
    )
    shown = table[table["kind"] == "quantity"]
    terminal.show_frame(shown.drop(columns=["kind", "mean", "sd"]))


def _show_summary(table: Any) -> None:
    if table["om"].nunique() > 1:
        wide = table.pivot_table("value", ["om", "stock"], "quantity", sort=False)
        table = wide[["K", "h", "depletion", "B_over_BMSY", "MSY"]].reset_index()
    terminal.show_frame(table)


@app.command()
def diagnose(
    name: Name,
    profile: Annotated[
        str | None, Option(metavar="depletion|h", help="Profile the likelihood.")
    ] = None,
    retrospective: Annotated[
        int, Option(metavar="N", help="Refit without the last 1 to N years.")
    ] = 0,
    bootstrap: Annotated[
        int, Option(metavar="N", help="Refit to N sets of resampled residuals.")
    ] = 0,
    jitter: Annotated[
        int, Option(metavar="N", help="Try N fresh starts; exit 1 if one is better by 0.5.")
    ] = 0,
    seed: Annotated[int, Option(metavar="N", help="Seed of the bootstrap and the jitter.")] = 1,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
) -> None:
    """Tables, plots and refitting checks of stored fits."""
    tables = mse.diagnose(
        name, profile=profile, retrospective=retrospective, bootstrap=bootstrap, jitter=jitter,
        seed=seed, out=out, jobs=jobs, scheduler=scheduler,
    )  # fmt: skip
    _show_summary(tables["summary"])
    if retrospective:
        terminal.show_frame(
            tables["retrospective"][["om", "stock", "mohns_rho"]].drop_duplicates(), "Retrospective"
        )
    if bootstrap:
        terminal.show_frame(tables["bootstrap"], "Bootstrap")
    if jitter:
        best = tables["jitter"].groupby("om", sort=False)["improvement"].max()
        terminal.show_frame(
            best.round(3).reset_index(), "Most that a fresh start improved on the stored fit"
        )
        if (best > 0.5).any():
            raise ConvergenceError(
                f"better fits exist: refit {', '.join(best.index[best > 0.5])} with more --starts"
            )


@app.command()
def advice(
    cmp: Rule,
    year: Annotated[int, Option(help="The year whose TAC is wanted.")],
    indices: Indices,
    previous_tac: Annotated[float, Option(metavar="TAC", help="The TAC of the year before.")],
    share: Annotated[
        list[str] | None,
        Option(metavar="STOCK=SHARE", help="A stock's part of the latest known catch."),
    ] = None,
    catch: Annotated[
        Path | None, Option(metavar="FILE", help="A table of year,stock,fleet,catch.")
    ] = None,
    past_tac: Annotated[
        list[str] | None, Option(metavar="YEAR=TAC", help="An earlier TAC.")
    ] = None,
    fleet_tac: Annotated[
        list[str] | None, Option(metavar="FLEET=TAC", help="A fleet's part of the previous TAC.")
    ] = None,
    lag: Annotated[
        list[str] | None, Option(metavar="SERIES=YEARS", help="A lag other than the model's.")
    ] = None,
    om: Om = None,
    trial: Annotated[
        str | None, Option(metavar="NAME|FILE", help="The trial that the rule was tested in.")
    ] = None,
    set_: Set = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Compute a TAC from real data, with its working."""
    from mse._commands.advice import working

    result = working(
        cmp,
        year,
        indices,
        previous_tac,
        _pairs("--share", share, float),
        catch,
        _pairs("--past-tac", past_tac, float, int),
        _pairs("--lag", lag, int),
        om,
        _pairs("--set", set_),
        None,
        trial=trial,
        fleet_tac=_pairs("--fleet-tac", fleet_tac, float),
    )
    if as_json:
        print(
            json.dumps(
                {
                    k: None if isinstance(v, float) and not math.isfinite(v) else v
                    for k, v in result.items()
                },
                indent=2,
            )
        )
        return
    rows = [
        (name, value)
        for name, value in result.items()
        if name not in ("cmp", "year", "tac", "review", "notes")
    ]
    answer = f"the TAC for {year} is {result['tac']:.3f}"
    if math.isnan(result["tac"]):
        answer = f"the F for {year} is as follows"
    terminal.show(
        ["working", "value"],
        rows,
        f"{result['cmp']}: {answer}",
        digits=6,
    )


@app.command()
def report(
    runs: Annotated[
        list[Path], Argument(metavar="DIR...", help="The folders of one or more runs.")
    ],
    trial: Trial = None,
    out: Out = None,
) -> None:
    """Write the report of stored runs, without simulating again."""
    terminal.show_decision(mse.report(runs, out=out, trial=trial))


@app.command()
def exceptional(
    run: Run,
    indices: Annotated[Path | None, Option(metavar="FILE", help="A table of new indices.")] = None,
    catch: Annotated[Path | None, Option(metavar="FILE", help="A table of new catches.")] = None,
    recruits: Annotated[
        Path | None, Option(metavar="FILE", help="A table of year,stock,recruits.")
    ] = None,
    recruits_om: Annotated[
        str | None, Option(metavar="NAME", help="The model whose scale the recruits are on.")
    ] = None,
    om: Om = None,
    cmp: Annotated[str | None, Option(metavar="NAME", help="A rule of the run.")] = None,
    out: Out = None,
) -> None:
    """Check new data against the ranges that a run projected."""
    table = mse.exceptional(
        run,
        indices=indices,
        catch=catch,
        recruits=recruits,
        recruits_om=recruits_om,
        om=om,
        cmp=cmp,
        out=out,
    )
    terminal.show_frame(table)


@app.command()
def screen(
    om: Annotated[str, Argument(metavar="SET", help="The models to rank.")],
    catch: Annotated[float, Option(help="The constant catch.")],
    replicates: Replicates = None,
    seed: Seed = None,
    jobs: Jobs = None,
    out: Out = None,
) -> None:
    """Rank models by severity under a constant catch."""
    terminal.show_frame(
        mse.screen(om, catch=catch, replicates=replicates, seed=seed, jobs=jobs, out=out), digits=3
    )


@app.command()
def export(
    run: Run,
    to: Annotated[str, Option(metavar="csv|slick", help="The form.")] = "csv",
    out: Out = None,
) -> None:
    """Write a run's trajectories as a long CSV, or as a file for Slick."""
    from mse._commands.export import exported

    with exported(run, to, out):
        pass


@app.command()
def simulate(
    name: Annotated[str, Argument(help="A fitted model.")],
    exact: Annotated[bool, Option("--exact", help="Expected values, with no error.")] = False,
    sample_size: Annotated[int, Option(metavar="N", help="Fish in each composition.")] = 500,
    seed: Annotated[int, Option(metavar="N", help="Seed of the random numbers.")] = 1,
    out: Out = None,
) -> None:
    """Simulate data from a fitted model."""
    mse.simulate(name, exact=exact, sample_size=sample_size, seed=seed, out=out)


@app.command()
def reading_error(
    readings: Annotated[Path, Argument(metavar="FILE", help="A table of fish,reader,age.")],
    unbiased: Annotated[list[str], Option(metavar="READER", help="A reader taken as unbiased.")],
    max_age: Annotated[int, Option(metavar="N", help="The model's oldest age.")],
    out: Annotated[Path, Option(metavar="FILE", help="The table to write.")],
    curved: Annotated[bool, Option("--curved", help="Let bias and SD bend with age.")] = False,
) -> None:
    """Estimate age-reading error from repeat readings."""
    table = mse.reading_error(readings, unbiased=unbiased, max_age=max_age, curved=curved, out=out)
    print(f"Wrote {out}. AIC {table.attrs['aic']:.1f}")


@app.command()
def init(
    directory: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")],
    hake: Annotated[bool, Option("--hake", help="Copy the hake study instead.")] = False,
) -> None:
    """Start a study of your own."""
    files = mse.init(directory, hake=hake)
    print(f"Wrote {len(files)} files. In {directory}, try `mse check`, `mse list` and `mse run`.")


@app.command("import")
def import_(
    paths: Annotated[
        list[Path],
        Argument(metavar="PATH...", help="Report.sso files, R files, ICES tables, or folders."),
    ],
    out: Annotated[Path, Option(metavar="STUDY", help="A new or empty folder.")],
    name: Annotated[str | None, Option(help="The model's name. By default, the file's.")] = None,
) -> None:
    """Start a study from a Stock Synthesis or ICES assessment."""
    notes = mse.import_(paths, out=out, name=name)
    for model, own in notes.groupby("om", sort=False):
        print(f"{model}: approximated, assumed or left out")
        print("\n".join(f"  - {note}" for note in own["note"]))
    print(f"Wrote the study {out}. There, try `mse list` and `mse run`.")


@app.command()
def check(
    name: Annotated[str | None, Argument(help="Check only this model or set.")] = None,
) -> None:
    """List every problem of the study in this folder."""
    table = mse.check(name)
    for level, message in table.itertuples(index=False):
        print(f"{level}: {message}")
    levels = list(table["level"])
    warnings = f"{levels.count('warning')} warnings, " if "warning" in levels else ""
    print(f"{levels.count('error')} errors, {warnings}{levels.count('note')} notes")
    raise typer.Exit(2 if "error" in levels else 0)


@app.command("list")
def list_study(
    kind: Annotated[
        str | None, Argument(metavar="[trials|sets|rules|models|all]", help="List these in full.")
    ] = None,
) -> None:
    """Show the trials, sets, rules and models."""
    (terminal.show_frame if kind else terminal.show_outline)(mse.list(kind))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # A Windows pipe may not hold every character.
        getattr(stream, "reconfigure", lambda **_: None)(errors="replace")
    set_up_for_speed()
    atexit.register(gc.freeze)  # A last collection, at the end of the program, would be fruitless.
    logging.getLogger("mse").addHandler(_ToStderr())
    logging.getLogger("mse").setLevel(logging.INFO)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Stop the workers too.
    try:
        app(prog_name="mse")
    except Exception as error:
        if (text := one_line(error)) is None:
            raise
        print(f"error: {text}", file=sys.stderr)
        sys.exit(1 if isinstance(error, ConvergenceError) else 2)


class _ToStderr(logging.Handler):
    """Looks up the stream at each message, so that a progress bar can print above itself."""

    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr, flush=True)
