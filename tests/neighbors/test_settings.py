from dataclasses import asdict
from importlib.resources import files

import pytest
from omegaconf import OmegaConf

from bankucb.errors import SettingError
from bankucb.neighbors.settings import INDEX_NAMES, parse_index


@pytest.mark.parametrize("name", INDEX_NAMES)
def test_each_config_file_states_the_library_defaults(name):
    config = OmegaConf.create((files("bankucb.conf") / "index" / f"{name}.yaml").read_text())
    assert asdict(parse_index(OmegaConf.to_container(config))) == asdict(parse_index(name))


@pytest.mark.parametrize(
    ("index", "start"),
    [
        ("fast", "index must be one of"),
        (None, "index must be one of"),
        ({}, "index.name must be one of"),
        ({"name": "nndescent", "epsilom": 0.1}, "index.epsilom is not a setting"),
        ({"name": "exact", "epsilon": 0.1}, "index.epsilon is not a setting"),
        ({"name": "nndescent", "epsilon": -1}, "index.epsilon must be"),
        ({"name": "auto", "n_neighbors": 1}, "index.n_neighbors must be"),
        ({"name": "auto", "audit_every": 0}, "index.audit_every must be"),
    ],
)
def test_a_bad_setting_is_named(index, start):
    with pytest.raises(SettingError, match=f"^{start}"):
        parse_index(index)


def test_auto_is_exact_at_the_papers_sizes_and_in_few_dimensions():
    auto = parse_index("auto")
    assert not auto.wants_graph(15_000, dim=14)
    assert not auto.wants_graph(10**7, dim=2)
    assert auto.wants_graph(10**7, dim=100)


def test_auto_leaves_wide_queries_to_exact_search():
    widest = {
        name: parse_index(name).widest_query(10**5, dim=100) for name in ("auto", "nndescent")
    }
    assert widest == {"auto": 400, "nndescent": 50_000}
