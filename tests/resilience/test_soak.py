from benchmarks.kill_soak import soak


def test_a_short_soak_converges_every_time(tmp_path):
    outcomes = list(soak(kills=5, seed=1291, root=tmp_path))
    assert {each.verdict for each in outcomes} == {"converged"}, outcomes
    assert {each.scenario["clock"] for each in outcomes} == {"modelled", "wall"}
    assert any(each.timings for each in outcomes)
