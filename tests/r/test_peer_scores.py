from numpy.testing import assert_allclose

import peer_scores


def test_the_script_covers_every_recorded_peer():
    assert set(peer_scores.read().index.get_level_values("method")) == set(peer_scores.PEERS)


def test_the_script_reproduces_a_peer_that_has_no_random_folds(need_r):
    need_r("susieR")
    found = peer_scores.scores("susie", ["tall_faint"], range(2))
    assert_allclose(found, peer_scores.read().loc[found.index], atol=2e-3)
