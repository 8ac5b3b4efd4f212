"""Results show as HTML and become frames."""

import re
from xml.etree import ElementTree

import polars as pl
import pytest

import neardist as nd

IRIS = nd.load_dataset("iris")
FRETS = nd.load_dataset("frets")
MODEL = nd.linear_model(IRIS, "sepal_length + petal_length ~ species")
RECORDS = {
    "box_m": lambda: nd.box_m(IRIS, groups="species"),
    "manova": lambda: nd.manova(IRIS, groups="species"),
    "by term": lambda: nd.mauchly(FRETS, within={"son": 2, "size": 2}),
    "jennrich": lambda: nd.jennrich(IRIS, groups="species"),
    "vector_variance": lambda: nd.vector_variance(IRIS, groups="species", replicates=19, rng=1),
    "normality": lambda: nd.normality(FRETS, replicates=19, rng=1),
    "anova": MODEL.anova,
    "term": lambda: MODEL.anova()["species"],
    "canonical": lambda: nd.canonical_correlations(FRETS[["l1", "b1"]], FRETS[["l2", "b2"]]),
    "explain": lambda: nd.explain(nd.Spherical(3), nobs=10),
    "compare": lambda: nd.compare(nd.null_distribution(nd.Diagonal(3), nobs=10)),
    "structures": lambda: nd.compare_structures(FRETS, [nd.Diagonal(4), nd.Circular(4)]),
}


@pytest.mark.filterwarnings("ignore::neardist.ReliabilityWarning")
@pytest.mark.parametrize("name", RECORDS)
def test_the_html_has_every_word_of_the_text_and_the_frame_has_rows(name):
    record = RECORDS[name]()
    shown = " ".join(ElementTree.fromstring(record._repr_html_()).itertext())
    assert shown.split() == repr(record).split()
    frame = record.to_frame()
    assert isinstance(frame, pl.DataFrame)
    assert frame.height > 0
    assert pl.Object not in frame.dtypes


def test_a_frame_holds_the_numbers_unrounded():
    result = RECORDS["box_m"]()
    assert result.to_frame()["pvalue"][0] == result.pvalue


def test_names_are_text_and_never_markup():
    named = FRETS.rename({"l1": "<script>alert(1)</script>"})
    assert not re.search("<script", nd.independence(named)._repr_html_())
