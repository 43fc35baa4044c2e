import jax
import jax.numpy as jnp
import made_up
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose

import yearclass as yc
from yearclass.simulate.compare import make_jobs
from yearclass.simulate.running import lanes
from yearclass.simulate.running.lanes import map_last
from yearclass.simulate.running.program import Shape, simulate_block


@pytest.mark.filterwarnings("error")  # or the fall-back would pass it
def test_mapping_on_the_last_axis_equals_vmap():
    table = jnp.arange(12.0).reshape(3, 4)

    def awkward(lane):
        x = jnp.sin(table * lane) + 2
        steps, total = lax.while_loop(lambda s: s[0] < lane, lambda s: (s[0] + 1, s[1] + x[0]), (0, table[0]))
        (late, fixed), rows = lax.scan(lambda c, row: ((c[0] * row.sum(), c[1] + 1), c[0] + row), (1.0, 0.0), x)
        square = x.T @ x + jnp.eye(4)
        return {
            "loops": (steps, total, late, fixed, rows),
            "shapes": (jnp.stack([x, table], 1).reshape(4, 6).T[1:, ::2], jnp.concatenate([table, x]), table),
            "sums": (x.sum(), x.sum(0), x.max(1), x.argmin(1), jnp.cumsum(x[::-1], 1), jnp.sort(x, 1)),
            "multiples": (
                ((x * table).reshape(2, 6) * 3 + x.reshape(2, 6) * table.reshape(2, 6) ** 2)[None].sum(),
                ((x * table).T * table.T + x.T).sum(),
                (x[0] * table + x).sum(),
                (lax.reshape(x * table, (12,), (1, 0)) * table.ravel()).sum(),
            ),
            "lookups": (table[lane % 3], x.at[lane % 3].set(0), lax.cond(lane > 2, jnp.exp, jnp.log, x)),
            "algebra": (jnp.linalg.solve(square, table[0]), jax.nn.relu(x - 2), jnp.where(lane > 1, x, 0)),
        }

    draws = jnp.arange(5)
    expected = jax.jit(jax.vmap(awkward, out_axes=-1))(draws)
    found = jax.jit(lambda draws: map_last(awkward, draws))(draws)
    for ours, theirs in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        assert ours.shape == theirs.shape
        assert_allclose(ours, theirs, rtol=1e-12)


@pytest.mark.parametrize("change", ["a name is gone", "an operation has other parameters"])
def test_a_jax_that_breaks_the_interpreter_still_gives_the_right_numbers(change, monkeypatch):
    if change == "a name is gone":
        monkeypatch.delattr(jax.interpreters.partial_eval, "dce_jaxpr")
    else:
        monkeypatch.setitem(lanes._CALLS, "jit", "renamed")

    def decay(rate):
        return lax.scan(lambda n, _: (jax.jit(jnp.multiply)(n, jnp.exp(-rate)), n), 1.0, length=4)[1]

    rates = np.array([0.1, 0.2, 0.5])
    with pytest.warns(UserWarning, match="same results through vmap"):
        found = jax.jit(lambda rates: map_last(decay, rates))(rates)
    assert_allclose(found, np.exp(-np.outer(np.arange(4), rates)), rtol=1e-14)


@pytest.mark.validation
def test_a_narrow_block_through_vmap_equals_the_wide_one():
    fishery, regimes = yc.Fishery([made_up.stock()]), {"advice": yc.AdviceRule()}
    job = make_jobs(fishery, regimes, 20, 0, False)["advice"]
    narrow = jax.jit(lambda job: simulate_block(job, np.uint32(300), Shape(20, ("ssb",), 5, plain_vmap=True)))(job)
    wide = yc.compare(fishery, regimes, years=20, draws=305).results["ssb"].squeeze()
    assert_allclose(narrow["ssb"][1:, 0].T, wide[300:], rtol=1e-11)
