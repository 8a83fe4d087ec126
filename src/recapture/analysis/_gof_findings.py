"""What the tests of fit found, in words, and which model would answer it."""

import pandas as pd

from recapture.results._text import p_text

_ALPHA = 0.05
_TOO_MUCH = 3.0  # a c-hat that no adjustment should be trusted with


def findings(table: pd.DataFrame, groups: list[str]) -> list[str]:
    """The verdict first, then each failure, then what to do with c-hat."""
    general = " * ".join([*groups, "time"])
    total, fails = table.loc["total"], table["p_value"] < _ALPHA
    verdict = "does not fit" if fails["total"] else "is not rejected"
    result = [
        f"The model phi({general}) p({general}) {verdict} (chi-square {total['chi2']:.1f} on "
        f"{total['df']:.0f} df, {p_text(total['p_value'])})."
    ]

    def evidence(test: str) -> str:
        row = table.loc[test]
        if row["z_p_value"] < _ALPHA:
            return f"(test {test}: z = {row['z']:.2f}, {p_text(row['z_p_value'])})"
        return f"(test {test}: {p_text(row['p_value'])})"

    signed, answered = table["z_p_value"] < _ALPHA, []
    if signed["3.SR"] or fails["3.SR"]:
        answered.append("3.SR")
        cause = (
            "Transience: newly marked animals are seen again less often than those marked before "
            f"{evidence('3.SR')}. Some may be passing through, young, or harmed by marking."
            if signed["3.SR"]
            else "Newly marked animals and those marked before differ in how often they are seen "
            f"again {evidence('3.SR')}, though not as transients would make them."
        )
        result.append(
            f'{cause} Give the first interval after marking its own survival: phi="~ {general} '
            f'{"+" if signed["3.SR"] else "*"} I(Age == 0)".'
        )
    if signed["2.CT"] or fails["2.CT"]:
        answered.append("2.CT")
        name, more = (
            ("Trap-shyness", "less") if table.loc["2.CT", "z"] > 0 else ("Trap-happiness", "more")
        )
        cause = (
            f"{name}: an animal that has just been caught is {more} likely to be caught next time "
            f"{evidence('2.CT')}."
            if signed["2.CT"]
            else "Trap dependence: a capture changes the chance of the next, in a way that differs "
            f"between occasions {evidence('2.CT')}."
        )
        # With time in both phi and p, an additive td is not identifiable, nor is anything else.
        result.append(
            f'{cause} Let capture depend on the one before: p="~ {" + ".join([*groups, "td"])}". '
            "Time can then be in phi or in p, but not in both."
        )
    if signed["3.SR"] and signed["2.CT"] and table.loc["2.CT", "z"] < 0:
        result.append(
            "Transience with trap-happiness is also what unequal catchability gives. Look for "
            "groups or covariates in p first."
        )
    if fails["3.SM"]:
        result.append(
            "Of the animals seen again, the newly marked and the others differ in when "
            f'{evidence("3.SM")}. Capture may depend on age: p="~ {general} + age", with age_bins.'
        )
    if fails["2.CL"]:
        result.append(
            f"A capture still shows two or more occasions later {evidence('2.CL')}. Animals may "
            "leave for a time, or differ in catchability. Look for groups or covariates in p; "
            "otherwise c-hat must allow for it."
        )
    return result + _c_hat(table, answered)


def _c_hat(table: pd.DataFrame, answered: list[str]) -> list[str]:
    chi2, df = table.loc["total", ["chi2", "df"]]
    c_hat = chi2 / df
    if c_hat <= 1:
        text = f"c-hat is {c_hat:.2f}, so there is no sign of overdispersion: leave c_hat at 1."
    elif c_hat <= _TOO_MUCH:
        text = f"c-hat is {c_hat:.2f}: give c_hat={c_hat:.2f} to fit or select, for QAICc."
    else:
        text = f"c-hat is {c_hat:.2f}. Above 3, change the model instead of adjusting for it."
    chi2, df = table.loc["total", ["chi2", "df"]] - table.loc[answered, ["chi2", "df"]].sum()
    if answered and df:
        text += (
            f" For a model that answers {' and '.join(answered)}, the other tests give about "
            f"{chi2 / df:.2f}."
        )
    return [text]
