from pathlib import Path

import numpy as np
import pytest
import torch
import yaml
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, LeaveOneOut, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import parametrize_with_checks

from hypo_torch.errors import HypoError
from hypo_torch.models.selection import SELECTORS, ExhaustiveSelector, ForwardSelector, GeneticSelector
from hypo_torch.models.selection.selector import draw_cases
from hypo_torch.models.selection.trials import Trials
from tests.launches import count_launches
from tests.pretend_cuda import CUDA_ANSWERS, pretend_cuda

ONE_POINT = {"C": (1.0,), "gamma": (1.0,)}
SEARCHES = [GeneticSelector(patience=5), ForwardSelector(max_columns=3), ExhaustiveSelector(max_columns=2)]


def noise(cases, columns, seed=0):
    return np.random.default_rng(seed).normal(size=(cases, columns)), np.arange(cases) % 2


def planted():
    """Three classes: column 1 sets the second apart, and column 4 the third."""
    x, y = noise(24, 6)[0], np.arange(24) % 3
    x[:, [1, 4]] = 0.2 * x[:, [1, 4]] + 2 * (y[:, None] == [1, 2])
    return x, y


@parametrize_with_checks(
    [
        GeneticSelector(population=4, generations=2, max_cases=12, **ONE_POINT),
        ForwardSelector(max_columns=1, max_cases=12, **ONE_POINT),
        ExhaustiveSelector(max_columns=1, max_cases=12, **ONE_POINT),
    ]
)
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.parametrize("search", SEARCHES)
def test_planted_columns_are_found_on_the_chosen_device(search):
    x, y = map(torch.tensor, planted())
    with torch.device("meta"):
        fitted = clone(search).fit(x, y)
    assert fitted.get_support(indices=True).tolist() == [1, 4]
    assert fitted.best_score_ == 1


@pytest.mark.parametrize("kernel", ["rbf", "linear"])
@pytest.mark.parametrize("search", SEARCHES)
def test_best_score_is_that_of_scikit_learn_with_the_best_settings(search, kernel):
    x, y = noise(16, 5)
    fitted = clone(search).set_params(kernel=kernel).fit(x, y)
    svc = SVC(kernel=kernel, **fitted.best_params_)
    assert fitted.best_score_ == cross_val_score(svc, fitted.transform(x), y, cv=LeaveOneOut()).mean()


def test_on_noise_the_searched_score_is_high_and_the_nested_one_at_chance():
    search, cohorts = ForwardSelector(max_columns=2, **ONE_POINT), [noise(20, 30, seed) for seed in range(10)]
    assert np.mean([search.fit(x, y).best_score_ for x, y in cohorts]) > 0.75
    nested = [cross_val_score(make_pipeline(search, SVC()), x, y, cv=2) for x, y in cohorts]
    # Three standard errors of 200 tosses of a coin.
    assert np.mean(nested) == pytest.approx(0.5, abs=0.11)


@pytest.mark.parametrize(("sources", "seed"), [(145, 0), (6, 1), (6, 2)])
def test_genetic_search_climbs_on_noise_even_where_the_columns_are_alike(sources, seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(40, sources)) @ rng.normal(size=(sources, 145)) + rng.normal(0, 0.5, (40, 145))
    # Always saying "no" scores 0.65, and so does nearly every subset of half the columns.
    search = GeneticSelector(generations=40, seed=seed).fit(x / x.std(0), np.arange(40) < 14)
    assert search.best_score_ >= 0.85


def test_genetic_search_finds_three_planted_columns_among_145_and_no_other():
    x, columns = noise(40, 145)[0], [7, 70, 140]
    y = x[:, columns].sum(1) > 0
    x[:, columns] += np.where(y, 0.3, -0.3)[:, None]
    assert GeneticSelector().fit(x, y).get_support(indices=True).tolist() == columns


def test_other_cases_of_a_group_do_not_help():
    x, y = (values.repeat(3, 0) for values in noise(16, 3))
    search = ExhaustiveSelector(C=[100], gamma=[30])
    assert search.fit(x, y).best_score_ == 1
    assert search.fit(x, y, groups=np.repeat(list("abcdefghijklmnop"), 3)).best_score_ < 0.85


def test_the_draw_balances_classes_and_spreads_over_groups():
    labels, groups = np.repeat([0, 1], [90, 10]), np.repeat(np.arange(7), [78, 4, 4, 4, 6, 2, 2])
    drawn = draw_cases(labels, groups, 12, np.random.default_rng(0))
    assert np.bincount(labels[drawn]).tolist() == [6, 6]
    assert set(np.bincount(groups[drawn], minlength=7)) == {1, 2}


def test_genetic_search_is_seeded_shows_progress_and_scores_nothing_twice(monkeypatch):
    scored, totals, score = [], [], Trials.score

    def spy(self, masks, points):
        scored.extend((*mask, point) for mask, point in zip(masks, points, strict=True))
        return score(self, masks, points)

    monkeypatch.setattr(Trials, "score", spy)
    search = GeneticSelector(population=20, generations=8)
    search.fit(*noise(20, 4), progress=lambda items, total: totals.append(total) or items)
    first = scored.copy()
    search.fit(*noise(20, 4))
    assert totals == [8]
    assert scored == first * 2
    assert len(set(first)) == len(first) > 20
    assert all(any(trial[:-1]) for trial in first)


@pytest.mark.filterwarnings("error:The fused kernels")
def test_a_generation_takes_few_launches_and_waits_and_finds_what_the_cpu_does():
    x, y = noise(40, 227)
    search = GeneticSelector(generations=5)
    with count_launches() as counted:
        on_gpu = clone(search).set_params(device="cuda").fit(x, y)
    # Release 0.1 took 8,000 launches and 21 waits.
    assert counted.launches < 5 * 250, counted.launches_by_line.most_common(5)
    assert counted.waits < 5 * 6, counted.waits_by_line
    np.testing.assert_array_equal(on_gpu.support_, search.fit(x, y).support_)


@pytest.mark.parametrize(
    ("device", "gigabytes", "max_cases", "used"),
    [
        ("cpu", 80, None, 64),
        ("cuda", 2, None, 64),
        ("cuda", 20, None, 128),
        ("cuda", 80, None, 200),
        ("cuda", 80, 30, 30),
    ],
)
def test_the_cases_used_follow_the_device_unless_given(monkeypatch, device, gigabytes, max_cases, used):
    monkeypatch.setattr(CUDA_ANSWERS["get_device_properties"], "total_memory", gigabytes * 2**30)
    with pretend_cuda():
        search = ForwardSelector(max_cases=max_cases, device=device, **ONE_POINT).fit(*noise(200, 1))
    assert search.cases_used_ == used


def test_a_selector_can_be_tuned_in_a_pipeline():
    pipeline = make_pipeline(ForwardSelector(**ONE_POINT), SVC())
    tuned = GridSearchCV(pipeline, {"forwardselector__max_columns": [1, 2]}, cv=2).fit(*planted())
    assert tuned.best_params_ == {"forwardselector__max_columns": 2}


@pytest.mark.parametrize(("columns", "size"), [(20, "1,048,575"), (145, r"4.46e\+43")])
def test_an_endless_search_is_refused_with_its_size(columns, size):
    with pytest.raises(HypoError, match=f"{size} subsets"):
        ExhaustiveSelector(max_columns=columns).fit(*noise(10, columns))


@pytest.mark.parametrize(
    "setting",
    [{"kernel": "poly"}, {"C": []}, {"gamma": "scale"}, {"device": "tpu"}, {"elite": 0.9}, {"patience": 0}],
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(HypoError, match=f"^{next(iter(setting))} "):
        GeneticSelector(**setting).fit(*noise(10, 3))


@pytest.mark.parametrize(
    ("groups", "cause"),
    [([0] * 10, "groups must be two or more"), ([0, 1], r"groups has shape \(2,\) for 10 rows")],
)
def test_unusable_groups_are_refused(groups, cause):
    with pytest.raises(HypoError, match=cause):
        ForwardSelector().fit(*noise(10, 3), groups=groups)


@pytest.mark.parametrize("name", sorted(SELECTORS.keys() - {"fixed"}))
def test_each_config_holds_the_defaults(name):
    config = yaml.safe_load((Path(__file__).parents[3] / f"conf/selection/{name}.yaml").read_text())
    settings = {key: tuple(value) if isinstance(value, list) else value for key, value in config.items()}
    assert settings | {"device": "cpu", "seed": 0} == SELECTORS[name]().get_params() | {"name": name}
