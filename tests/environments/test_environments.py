import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import pdist

from bankucb import InputError, Streams
from bankucb.datasets.table import BanditTable
from bankucb.environments.bumps import Bumps
from bankucb.environments.classification import Classification
from bankucb.environments.cones import Cones
from bankucb.environments.friedman import Friedman
from bankucb.environments.linear import Linear, SingleIndex
from bankucb.environments.smooth import Smooth
from bankucb.environments.triangles import Triangles
from bankucb.environments.wheel import Wheel


def draw(environment, horizon=2000, replicate=0):
    return environment.draw(horizon, Streams.of(0, replicate))


def test_cones():
    assert draw(Cones()).mean_function(np.array([[0.6, 0.8]])).tolist() == [[1.0, -0.5]]


def test_overlapping_bumps_add():
    rng = np.random.default_rng(4)
    centres, signs = rng.uniform(-1, 1, (6, 2)), rng.choice([-1.0, 1.0], 6)
    episode = draw(Bumps(instance_seed=4))
    inside = np.linalg.norm(episode.contexts[:, None] - centres, axis=2) <= 0.6
    assert inside.sum(axis=1).max() > 1
    assert np.allclose(episode.means, np.column_stack([0.6 * inside @ signs, np.zeros(2000)]))


def test_an_instance_is_new_for_each_replicate_unless_fixed():
    points = draw(Bumps()).contexts
    for seed, same in ((None, False), (1, True)):
        first, second = (draw(Bumps(instance_seed=seed), replicate=r).mean_function for r in (0, 1))
        assert np.array_equal(first(points), second(points)) == same


@pytest.mark.parametrize(("lipschitz", "alpha"), [(1, 1), (4, 0.5)])
def test_smooth_has_its_lipschitz_constant(lipschitz, alpha):
    episode = draw(Smooth(n_arms=4, lipschitz=lipschitz, alpha=alpha), 600)
    slopes = [pdist(means[:, None]) / pdist(episode.contexts) for means in episode.means.T]
    assert 0.5 * lipschitz < np.max(slopes) <= lipschitz * (1 + 1e-9)


@pytest.mark.parametrize("alpha", [0.5, 1])
def test_smooth_has_its_margin_exponent(alpha):
    means = draw(Smooth(n_arms=3, alpha=alpha), 400_000).means
    gaps = means.max(axis=1, keepdims=True) - means
    small, large = (((gaps > 0) & (gaps <= delta)).mean() for delta in (1e-4, 1e-3))
    assert np.log10(large / small) == pytest.approx(alpha, abs=0.1)


def test_triangles():
    episode = draw(Triangles(), 20_000)
    x, (bumpy, flat) = episode.contexts[:, 0], episode.means.T
    heights = np.interp(x, np.linspace(0, 1, 9), [0, 0.25] * 4 + [0])
    assert np.allclose(np.abs(bumpy - 0.5), heights)
    assert set(flat) == {0.5}
    assert set(episode.rewards.ravel()) == {0, 1}


def test_bernoulli_rewards_follow_the_rates():
    environment = Smooth(noise="bernoulli", rates=(0, 0.08))
    episode = draw(environment, 100_000)
    assert episode.means.max() == pytest.approx(0.06)
    assert episode.rewards.mean() == pytest.approx(episode.means.mean(), abs=0.002)
    assert environment.sigma == 0.5


def test_the_sphere_stays_a_sphere_in_more_dimensions():
    contexts = draw(Bumps(contexts="sphere", intrinsic_dim=3, dim=20)).contexts
    assert contexts.shape == (2000, 20)
    assert np.allclose(np.linalg.norm(contexts, axis=1), 1)
    assert np.linalg.matrix_rank(contexts) == 3


def test_a_manifold_is_curved_and_keeps_the_means_of_the_flat_task():
    flat, rolled = draw(Bumps()), draw(Bumps(contexts="manifold", intrinsic_dim=2, dim=10))
    assert np.array_equal(flat.means, rolled.means)
    assert np.linalg.matrix_rank(rolled.contexts) == 4
    shrink = pdist(rolled.contexts[:200]) / pdist(flat.contexts[:200])
    assert 2 / np.pi <= shrink.min() < shrink.max() <= 1


def test_clusters_leave_much_of_the_cube_empty():
    counts, *_ = np.histogram2d(*draw(Bumps(contexts="clustered")).contexts.T, 10, [[-1, 1]] * 2)
    assert (counts == 0).mean() > 0.3


def test_irrelevant_features_change_no_mean():
    plain, padded = draw(Cones()), draw(Cones(dim=5, irrelevant=3))
    assert np.array_equal(plain.means, padded.means)
    assert np.array_equal(plain.contexts, padded.contexts[:, :2])


def test_classification_permutes_whole_rows():
    features, labels = np.arange(30.0)[:, None], np.arange(30) % 3
    table = BanditTable(features, np.eye(3)[labels], ("x",), ("a", "b", "c"), "")
    environment = Classification(table, "raw")
    first, second = (draw(environment, 30, replicate) for replicate in (0, 1))
    assert sorted(first.contexts[:, 0]) == list(range(30))
    assert not np.array_equal(first.contexts, second.contexts)
    assert np.array_equal(first.rewards.argmax(axis=1), first.contexts[:, 0] % 3)
    assert (environment.sigma, environment.regret_is_error) == (0.5, True)


def test_a_season_moves_all_arms_alike_and_changes_no_draw():
    plain, seasonal = draw(Smooth(n_arms=3)), draw(Smooth(n_arms=3, season=0.4, season_cycles=2))
    shift = seasonal.rewards - plain.rewards
    assert np.allclose(shift, shift[:, :1])
    assert np.allclose(shift, seasonal.means - plain.means)
    assert shift[[0, 500, 1000, 1500], 0] == pytest.approx([0.4, -0.4] * 2, abs=1e-4)


@pytest.mark.parametrize("kind", [Bumps, Triangles])
def test_a_full_drift_swaps_two_arms(kind):
    plain, drifting = draw(kind()).means, draw(kind(drift=1)).means
    gap, later = np.diff(plain)[:, 0], np.diff(drifting)[:, 0]
    assert later == pytest.approx(gap * np.linspace(1, -1, 2000), abs=0.002)


def test_a_season_keeps_chances_within_0_and_1():
    for environment in (Smooth(noise="bernoulli", season=0.6), Triangles(season=0.6)):
        episode = draw(environment)
        assert (episode.means.min(), episode.means.max()) == (0, 1)
        assert episode.rewards[:100].mean() > 0.8 > 0.2 > episode.rewards[950:1050].mean()


@pytest.mark.parametrize("setting", [{"drift": 2}, {"season": -1}, {"season_cycles": 3}])
def test_an_impossible_or_idle_change_is_refused(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Cones(**setting)


@pytest.mark.parametrize("delta", [0.5, 0.95])
def test_the_wheel_pays_one_arm_a_quadrant_beyond_its_radius(delta):
    episode = draw(Wheel(delta=delta), 40_000)
    radius, has_jackpot = np.linalg.norm(episode.contexts, axis=1), episode.means == 50
    assert radius.max() <= 1 and np.array_equal(has_jackpot.sum(axis=1), radius > delta)
    assert has_jackpot.mean(axis=0) == pytest.approx([0, *[(1 - delta**2) / 4] * 4], abs=0.01)
    for arm in range(1, 5):
        assert len(np.unique(np.sign(episode.contexts[has_jackpot[:, arm]]), axis=0)) == 1
    assert set(episode.means[:, 0]) == {1.2} and set(episode.means[:, 1:].ravel()) == {1, 50}
    assert (episode.rewards - episode.means).std() == pytest.approx(0.01, rel=0.02)


def test_linear_means_have_unit_weights():
    episode = draw(Linear(dim=5, n_arms=3))
    weights = np.linalg.lstsq(episode.contexts, episode.means)[0]
    assert np.allclose(episode.contexts @ weights, episode.means)
    assert np.linalg.norm(weights, axis=0) == pytest.approx([1, 1, 1])


def test_single_index_means_follow_one_direction_and_not_all_rise_with_it():
    episode = draw(SingleIndex())
    index = np.arctanh(2 * episode.means[:, 0] - 1) / 2
    direction = np.linalg.lstsq(episode.contexts, index)[0]
    assert np.allclose(episode.contexts @ direction, index)
    order = np.argsort(index)
    slopes = np.diff(episode.means[order, 1:], axis=0) / np.diff(index[order])[:, None]
    assert abs(slopes).max() <= 2 + 1e-6
    assert (slopes.min(axis=0) < 0).all() and (slopes.max(axis=0) > 0).all()


def test_friedman_s_means_are_scikit_learn_s_function_and_its_mirror_image():
    from sklearn.datasets import make_friedman1

    x, y = make_friedman1(50, 7, random_state=0)
    means = Friedman(dim=7).draw_means(7, None)
    assert means(2 * x - 1)[:, 0] == pytest.approx(y)
    assert means(2 * x[:, ::-1] - 1)[:, 1] == pytest.approx(y)
    episode = draw(Friedman(dim=7))
    assert 0 <= episode.contexts.min() < episode.contexts.max() <= 1
    assert np.allclose(episode.means, means(2 * episode.contexts - 1))


@pytest.mark.parametrize("kind", [Bumps, Cones, Smooth, Triangles, Wheel, Linear, Friedman])
def test_any_synthetic_task_takes_student_s_noise(kind):
    environment = kind(noise="student_t", df=2)
    episode = draw(environment, 5000)
    noise = ((episode.rewards - episode.means) / environment.sigma).ravel()
    assert stats.kstest(noise, "t", (2,)).statistic < 0.025 < stats.kstest(noise, "norm").statistic
    assert np.array_equal(episode.means, draw(kind(), 5000).means)


@pytest.mark.parametrize(
    ("kind", "settings", "words"),
    [
        (Cones, {"df": 2}, "df has no effect"),
        (Cones, {"noise": "student_t", "df": 1}, "above 1"),
        (Wheel, {"dim": 3}, "intrinsic_dim=2"),
        (Wheel, {"delta": 2}, "delta"),
        (Friedman, {"dim": 4}, "at least 5"),
    ],
)
def test_a_setting_that_a_task_cannot_use_is_refused(kind, settings, words):
    with pytest.raises(InputError, match=words):
        kind(**settings)
