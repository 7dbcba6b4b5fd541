"""Named health checks, and those of them that concern the data alone."""

from dataclasses import astuple, dataclass

import pandas as pd

from cpuekit.survey.read import Survey
from cpuekit.survey.summary import audit_summary
from cpuekit.tables.audit import NOT_KEPT
from cpuekit.words import listed, year_spans

MOST_LEFT_OUT = 0.10


@dataclass(frozen=True)
class Check:
    name: str
    finding: str  # names the culprit; empty when the check passes
    next_step: str


def check_table(checks: list[Check]) -> pd.DataFrame:
    table = pd.DataFrame(map(astuple, checks), columns=["check", "finding", "next_step"])
    table.insert(1, "passed", table["finding"] == "")
    return table.assign(next_step=table["next_step"].mask(table["passed"], ""))


def data_checks(survey: Survey) -> list[Check]:
    return [_sets_left_out(survey), _data_flags(survey)]


def _sets_left_out(survey: Survey) -> Check:
    audit = survey.audit.query("table == 'sets' and action == 'left out'")
    lost = audit[[not detail.startswith(NOT_KEPT) for detail in audit["detail"]]] if len(audit) else audit
    share = lost["rows"].sum() / (lost["rows"].sum() + len(survey.sets))
    findings = []
    if share > MOST_LEFT_OUT:
        reasons = listed(f"{detail} ({rows:,})" for detail, rows in lost.groupby("detail")["rows"].sum().items())
        findings.append(f"{share:.0%} of the selected sets were left out: {reasons}.")
    if gone := set(lost["year"].dropna()) - set(survey.sets["year"].unique()):
        findings.append(f"Every set of {year_spans(gone)} was left out.")
    step = "Check in the data audit whether these sets differ from the rest; remove a factor that is often blank."
    return Check("sets_left_out", " ".join(findings), step)


def _data_flags(survey: Survey) -> Check:
    flags = audit_summary(survey.audit[survey.audit["action"] == "flag"])
    findings = [
        f"In the {flag.table} table, {flag.detail}{'' if pd.isna(flag.rows) else f' (rows affected: {flag.rows:,})'}."
        for flag in flags.itertuples()
    ]
    return Check("data_flags", " ".join(findings), "Confirm that this reading is right, or correct the file.")
