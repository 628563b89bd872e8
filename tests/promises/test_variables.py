"""The variables of a release's default models keep their names and dimensions."""

import json
from pathlib import Path

import pytest

from tests.examples import FACTORIES, TABLE

HERE = Path(__file__).parent


@pytest.mark.parametrize("factory", FACTORIES)
def test_a_default_model_keeps_its_variables_and_their_dimensions(factory):
    model = FACTORIES[factory](TABLE)
    now = {name: list(model.named_vars_to_dims.get(name, ())) for name in model.named_vars}
    releases = [json.loads(path.read_text()) for path in HERE.glob("variables-*.json")]
    assert releases
    for release in releases:
        assert release.get(factory, {}).items() <= now.items()
