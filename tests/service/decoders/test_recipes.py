"""The recipes of docs/reference/sources.md are accepted, and do what their comments say."""

import re
import tomllib

import pytest

from millwatch.service.decoders import Limits, Reason
from millwatch.service.decoders.formats.choice import FORMATS
from tests.commands import ROOT, millwatch
from tests.service.decoders.cases import ARRIVAL
from tests.service.decoders.decoding import decoder_for, readings

PAGE = (ROOT / "docs/reference/sources.md").read_text("utf-8")
BLOCKS = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)
RECIPES = [f"[[source]]{text}" for block in BLOCKS for text in block.split("[[source]]")[1:]]


@pytest.mark.parametrize("recipe", RECIPES, ids=range(len(RECIPES)))
def test_recipe_reads_its_examples(recipe):
    (source,) = tomllib.loads(recipe)["source"]
    decoder = decoder_for(**source)
    assert decoder.filters
    examples = re.findall(r"^# (\S+) (.+) -> (\S+) / (\S+)$", recipe, re.MULTILINE)
    assert len(examples) == recipe.count("->")
    for topic, payload, machine, signal in examples:
        decoded = decoder.decode(topic, payload.encode(), ARRIVAL)
        assert (readings(decoded)[0][:2], list(decoded.skips)) == ((machine, signal), [])


def test_every_preset_has_a_recipe_and_every_reason_is_explained():
    named = {tomllib.loads(recipe)["source"][0].get("format") for recipe in RECIPES}
    assert named >= set(FORMATS) - {"auto", "json"}
    assert [reason for reason in Reason if f"`{reason}`" not in PAGE] == []


def test_stated_limits_are_the_defaults():
    (stated,) = [table["limits"] for table in map(tomllib.loads, BLOCKS) if "limits" in table]
    assert Limits(**{key: stated[key] for key in Limits.model_fields}) == Limits()


def test_whole_page_is_one_valid_configuration(tmp_path):
    (tmp_path / "millwatch.toml").write_text("\n".join(BLOCKS), "utf-8")
    assert "gateway/out" in millwatch("validate", "--config", tmp_path / "millwatch.toml").stdout
