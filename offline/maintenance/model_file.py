"""Reading a maintenance model."""

from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from millwatch.offline.maintenance.model import Action, Costs, MaintenanceModel, Repair
from millwatch.offline.maintenance.model_errors import ModelFormat
from millwatch.offline.text.textfile import read_toml

_FORMAT = ModelFormat(
    MaintenanceModel,
    "plan",
    {"[[repair]]": Repair, "[[action]]": Action, "[costs]": Costs},
    "for stage",
)


def example_model() -> str:
    """A commented model file that uses every part of the format."""
    return files(__package__).joinpath("example.toml").read_text(encoding="utf-8")


def load_maintenance_model(path: Path | str) -> MaintenanceModel:
    """The model in a TOML file. Files that its actions name are relative to its folder."""
    model = parse_model(read_toml(path), str(path))
    actions = tuple(
        action.model_copy(update={"model": str(Path(path).parent / action.model)})
        if action.model
        else action
        for action in model.action
    )
    return model.model_copy(update={"action": actions})


def parse_model(tables: Mapping[str, Any], source: str) -> MaintenanceModel:
    return _FORMAT.parse(tables, source)
