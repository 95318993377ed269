"""A plan as one HTML page."""

from millwatch.offline.maintenance import figures, tables
from millwatch.offline.maintenance.plan import Plan
from millwatch.offline.report.page import Page


def plan_report(plan: Plan, name: str) -> Page:
    page = Page("Maintenance plan", name)
    for line in tables.summary(plan):
        page.paragraph(line)
    page.figure(
        figures.overview(plan),
        "A life curve gives each stage its mean length. Risks and costs weigh every course "
        "that the machine may take.",
    )
    for table in tables.main_tables(plan):
        page.heading(table.title)
        page.table(table.header, table.rows)
    for scenario, figure in figures.breakdowns(plan):
        with page.section(scenario.name):
            caption = "What a shorter or longer delay would do. The dotted line is the plan."
            page.figure(figure, caption)
    details = tables.state_tables(plan.solution)
    if plan.adjustment:
        details.append(tables.iteration_table(plan.adjustment))
    for table in details:
        with page.section(table.title, shown=False):
            page.table(table.header, table.rows)
    return page
