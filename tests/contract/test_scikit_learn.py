"""Estimators behave as scikit-learn expects, with Epochs as X."""

import inspect
import pickle

import numpy as np
import pytest
from mne.decoding import Vectorizer
from numpy.testing import assert_array_equal
from sklearn.base import BaseEstimator, clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.utils import estimator_checks
from threadpoolctl import threadpool_limits

import mne_singletrial as mst
from tests.helpers.arrays import assert_close
from tests.helpers.containers import GOOD, changed, make, make_epochs, make_raw
from tests.helpers.methods import (
    METHODS,
    each,
    each_kind,
    gives_container,
    has_estimator,
    numbers,
)

DATA_FREE_CHECKS = [
    "check_estimator_cloneable",
    "check_estimator_repr",
    "check_no_attributes_set_in_init",
    "check_parameters_default_constructible",
    "check_get_params_invariance",
    "check_set_params",
    "check_mixin_order",
    "check_valid_tag_types",
]


def test_every_public_method_is_in_the_table():
    public = {getattr(mst, name) for name in mst.__all__}
    listed = {m.estimator for m in METHODS} | {m.function for m in METHODS}
    missing = {x.__name__ for x in public - listed if callable(x)}
    # These take or give something else, and have tests of their own.
    assert missing == {
        "read_model",
        "ToEpochs",
        "clinical_montage",
        "annotate_n170",
        "Component",
        "Recovery",
        "check_recovery",
        "check_model",
        "find_components",
        "split_half_reliability",
        "add_to_report",
        "add_study_to_report",
        "measure_study",
        "read_people",
        "read_study",
        "Study",
        "LiveTrials",
        "lateralize",
        "regression_waveforms",
        "remove_overlap",
    }


@pytest.mark.parametrize("check", DATA_FREE_CHECKS)
@each(has_estimator)
def test_data_free_checks(method, check):
    assert isinstance(method.make(), BaseEstimator)
    getattr(estimator_checks, check)(method.name, method.make())


@each(lambda method: method.estimator and method.function)
def test_function_and_estimator_have_the_same_defaults_and_result(method):
    of_class, of_function = (
        {p.name: p.default for p in inspect.signature(f).parameters.values()}
        for f in (method.estimator, method.function)
    )
    assert of_class.items() <= of_function.items()
    by_class = method.use(method.usual_fit(), make("Epochs"))
    assert_close(numbers(by_class), numbers(method.usual_result()))


@each_kind(has_estimator)
def test_fit_transform_clone_and_pickle_agree(method, kind):
    inst = make(kind)
    fitted = method.fit(inst)
    expected = numbers(method.use(fitted, inst))
    assert_array_equal(
        numbers(method.use(pickle.loads(pickle.dumps(fitted)), inst)), expected
    )
    assert fitted.get_params() == method.make(inst).get_params()
    if hasattr(fitted, "transform"):
        at_once = clone(fitted).fit_transform(inst, method.labels(inst))
        assert_close(numbers(at_once), numbers(fitted.transform(inst)))


@each(has_estimator)
def test_refitting_forgets_the_last_fit(method):
    other, epochs = make_epochs(make_raw(sfreq=100.0)).pick(GOOD[:2]), make("Epochs")
    refitted = method.fit(other).fit(epochs, method.labels(epochs))
    fresh = method.usual_fit()
    assert_array_equal(
        numbers(method.use(refitted, epochs)), numbers(method.use(fresh, epochs))
    )


@each(lambda method: method.accepts("n_jobs"))
def test_result_is_the_same_for_any_n_jobs(method):
    with threadpool_limits(2):  # on several threads, BLAS rounds differently
        epochs = make("Epochs")
        assert_array_equal(
            numbers(method.run(epochs, n_jobs=2)), numbers(method.run(epochs))
        )


@each(lambda method: method.accepts("random_state"), many_fits=True)
def test_any_kind_of_random_state(method):
    epochs = make("Epochs")
    for seeded in (int, np.random.default_rng, np.random.RandomState):
        first, again = (method.run(epochs, random_state=seeded(1)) for _ in range(2))
        assert_array_equal(numbers(first), numbers(again))


@each(has_estimator)
def test_channels_are_matched_by_name(method):
    epochs = make("Epochs")
    fitted = method.usual_fit()
    result = method.use(fitted, epochs.copy().reorder_channels(epochs.ch_names[::-1]))
    if gives_container(method):
        assert result.ch_names == epochs.ch_names[::-1]
        result.reorder_channels(epochs.ch_names)
    assert_close(numbers(result), numbers(method.use(fitted, epochs)))


@each(
    lambda method: (
        has_estimator(method) and gives_container(method) and method.channelwise
    )
)
def test_channel_marked_bad_after_the_fit_is_left_alone(method):
    epochs = make("Epochs")
    fitted = method.usual_fit()
    expected = fitted.transform(epochs).get_data(GOOD[1:])
    epochs.info["bads"].append("P7")
    result = fitted.transform(epochs)
    assert_array_equal(result.get_data(["P7"]), epochs.get_data(["P7"]))
    assert_close(result.get_data(GOOD[1:]), expected)


@each(has_estimator)
def test_list_of_one_trial_epochs_is_the_same_as_epochs(method):
    epochs = make("Epochs")
    order = np.random.default_rng(0).permutation(len(epochs))
    fitted = method.usual_fit()
    result = method.use(fitted, [epochs[int(i)] for i in order])
    assert_close(numbers(result), numbers(method.use(fitted, epochs[order])))


def classifier_after(method):
    steps = [("method", method.make())]
    if hasattr(method.estimator, "predict"):
        return Pipeline(steps)
    if method.gives != "features":
        steps.append(("array", mst.ToArray()))
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    return Pipeline([*steps, ("flat", Vectorizer()), ("lda", lda)])


@each(has_estimator, many_fits=True)
def test_cross_validation_and_grid_search_find_a_real_difference(method):
    epochs = make("Epochs")
    y = (epochs.events[:, 2] == 1).astype(int)

    def enlarge_faces(data):
        data[y == 1] += 3 * data.mean(axis=0)

    epochs, folds = changed(epochs, enlarge_faces), KFold(3)
    options = {"cv": folds, "scoring": "roc_auc", "error_score": "raise"}
    assert cross_val_score(classifier_after(method), epochs, y, **options).mean() > 0.8
    grid = {"method__picks": [["P7", "P8"], ["O1", "P8"]]}
    assert (
        GridSearchCV(classifier_after(method), grid, **options)
        .fit(epochs, y)
        .best_score_
        > 0.8
    )
