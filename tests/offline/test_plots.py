from itertools import combinations

from millwatch import plan_maintenance
from millwatch.offline.maintenance.figures import overview
from millwatch.offline.maintenance.model_file import example_model
from millwatch.offline.output.plots import render


def test_no_panel_of_a_plan_covers_another_or_the_legend(tmp_path):
    path = tmp_path / "gearbox.toml"
    path.write_text(example_model(), encoding="utf-8")
    figure = overview(plan_maintenance(path))
    render(figure, "png")
    boxes = [part.get_tightbbox() for part in (*figure.axes, *figure.legends)]

    assert len(boxes) == 5
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
