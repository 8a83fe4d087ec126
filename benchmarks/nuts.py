"""The peer NumPyro: NUTS on the marginal likelihood, with equal histories counted once."""

import time
from typing import Any

import numpy as np
from jags import CHAINS, Run


def by_time(caught: Any, draws: int) -> Run:
    import numpyro

    numpyro.set_host_device_count(CHAINS)
    numpyro.enable_x64()
    import jax
    import jax.numpy as jnp
    from numpyro.infer.hmc import hmc

    histories, freq = np.unique(caught, axis=0, return_counts=True)
    marked = np.logical_or.accumulate(histories[:, :-1], axis=1)
    later = np.logical_or.accumulate(histories[:, :0:-1], axis=1)[:, ::-1]
    stayed, seen = freq @ (marked & later), freq @ (marked * histories[:, 1:])
    last, steps = freq @ (histories[:, :-1] * ~later), caught.shape[1] - 1

    def potential(logits: Any) -> Any:
        """Uniform priors are one more success and one more failure on the logit scale."""
        (phi, p), chi, total = jax.nn.sigmoid(logits).reshape(2, -1), 1.0, 0.0
        for t in reversed(range(steps)):
            chi = 1 - phi[t] + phi[t] * (1 - p[t]) * chi
            total += last[t] * jnp.log(chi)
        total += (stayed + 1) @ jnp.log(phi) + jnp.log1p(-phi).sum()
        return -total - (seen + 1) @ jnp.log(p) - (stayed - seen + 1) @ jnp.log1p(-p)

    # `MCMC.run` traces its loop anew on each call, which would count as sampling.
    begin, step = hmc(potential, algo="NUTS")

    @jax.pmap
    def chain(key: Any) -> Any:
        state = begin(jax.random.normal(key, (2 * steps,)), 500, dense_mass=True, rng_key=key)
        kept = jax.lax.scan(lambda s, _: (step(s), s.z), state, length=500 + draws)[1]
        return jax.nn.sigmoid(kept[500:])

    times = []
    for seed in range(4):
        start = time.perf_counter()
        found = np.asarray(chain(jax.random.split(jax.random.PRNGKey(seed), CHAINS)))
        times.append(time.perf_counter() - start)
    seconds = float(np.median(times[1:]))
    return Run(found.transpose(2, 0, 1), seconds, times[0] - seconds)
