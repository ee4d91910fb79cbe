"""`dataset=file` on the command line."""

import inspect

from bankucb.datasets.file import load_file
from bankucb.pipeline.config.components import Component
from bankucb.pipeline.config.composition import Composer, hydra_session


def test_the_option_offers_every_argument_and_implies_classification(tmp_path):
    path = tmp_path / "März (2).csv"
    path.write_text("Title\nx,y,kind\n1.5,1,a\n-999,2,b\n2.5,4,a\n")
    keys = [f"path={path}", "label=-1", "drop=[y]", "missing=[-999,tbd]", "header=2"]
    with hydra_session():
        composed = Composer("config").compose(["dataset=file", *(f"dataset.{k}" for k in keys)])
    assert composed.choices["environment"] == "classification"
    dataset = Component.from_config("dataset", composed.config["dataset"])
    assert dataset.settings.keys() == inspect.signature(load_file).parameters.keys()
    assert dataset.build().features.tolist() == [[1.5], [2], [2.5]]
