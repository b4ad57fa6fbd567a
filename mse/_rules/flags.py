"""Events that are counted in a run, so that a rule does nothing that its author cannot see."""

CLOSED_YEARS = "closed years, with a TAC of zero"
NO_BANKING = "no banking, as the rule set an F"


def flag_line(rule: str, flag: str, count: int, decisions: int, years: int) -> str:
    """`decisions` and `years` are all that the rule had charge of, over every replicate."""
    total, unit = (years, "years") if flag == CLOSED_YEARS else (decisions, "decisions")
    return f"{rule}: {flag}: {count:,} of {total:,} {unit} ({count / max(total, 1):.1%})"
