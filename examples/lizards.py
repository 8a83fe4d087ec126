"""A small study of movement, where maximum likelihood ends on the boundary and priors matter.

    python examples/lizards.py

The data are simulated, at the size of Dupuis (1995): 96 animals, 3 sites and 6 occasions. The
informative priors are the ones that his Tables 1 to 3 elicit, and the truth is near their means.
"""

import warnings

import recapture as rc

ODD, EVEN = [1, 3, 5], [2, 4]
CAPTURE = {
    2: (0.3, 0.1, 0.5),
    3: (0.4, 0.2, 0.6),
    4: (0.5, 0.3, 0.7),
    5: (0.2, 0.05, 0.4),
    6: (0.2, 0.05, 0.4),
}
# By site, the mean moves to A, B and C: over odd intervals, and over even ones.
MOVES = {
    "A": ([0.95, 0.04, 0.01], [0.9, 0.09, 0.01]),
    "B": ([0.02, 0.96, 0.02], [0.05, 0.9, 0.05]),
    "C": ([0.01, 0.04, 0.95], [0.01, 0.09, 0.9]),
}


def simulated(seed: int) -> rc.Histories:
    plan = rc.scenario(
        rc.Multistate,
        n_occasions=6,
        animals=[14, 8, 6, 2, 2],  # newly marked at each site
        phi=0.7,
        p=[0.45, 0.45, 0.55, 0.2, 0.25],
        psi={site: even for site, (_, even) in MOVES.items()},
    )
    return plan.simulate(seed)


def informative() -> list[rc.Prior]:
    priors = [
        rc.Prior("phi", rc.Beta.from_interval(0.7, 0.4, 0.95)),
        rc.Prior("phi", rc.Beta.from_interval(0.65, 0.35, 0.9), state=["A", "C"], occasion=EVEN),
    ]
    priors += [
        rc.Prior("p", rc.Beta.from_interval(*belief), occasion=t) for t, belief in CAPTURE.items()
    ]
    for site, (odd, even) in MOVES.items():
        priors.append(
            rc.Prior("psi", rc.Dirichlet.from_interval(odd, 0.8, 1), state=site, occasion=ODD)
        )
        priors.append(
            rc.Prior("psi", rc.Dirichlet.from_interval(even, 0.7, 1), state=site, occasion=EVEN)
        )
    return priors


def main() -> None:
    warnings.simplefilter("ignore", rc.RecaptureWarning)  # they are in the table
    model = rc.Multistate(
        simulated(1), "~ state * time", "~ state * time", "~ 0 + state:to_state:time"
    )
    fit = model.fit()
    flat, informed = (
        model.sample("gibbs", priors=priors, seed=1) for priors in (None, informative())
    )
    table = fit.real.loc[:, :"estimate"].rename(columns={"estimate": "mle"})
    table = table.assign(
        status=fit.real["status"], flat=flat.real["mean"], informative=informed.real["mean"]
    )
    print(model.data)
    print(table.round(2).to_string(index=False, na_rep=""))
    print(f"\n{(fit.real['status'] == 'boundary').sum()} of {len(table)} MLEs are on the boundary.")
    staying = table[table["state"] == table["to_state"]]
    print(
        f"Staying at a site is truly 0.90. Flat priors pull it towards a third, to "
        f"{staying['flat'].mean():.2f} on average; the informative ones give "
        f"{staying['informative'].mean():.2f}."
    )


if __name__ == "__main__":
    main()
