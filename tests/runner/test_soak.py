from benchmarks.chaos_soak import VICTIMS, soak


def test_a_short_soak_loses_and_repeats_nothing(tmp_path, postgres):
    report = soak(kills=8, seed=1, folder=tmp_path, postgres=postgres)
    assert report.flaws == []
    assert set(report.kills) == set(VICTIMS)
    assert report.steps > 15 * report.runs > 0
