"""The report of a fleet plan: the reports of its parts, and the backtest."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from functools import partial

from maintplan.planning.wording import counted, family_title
from maintplan.reports.charts import BLUE, DOTTED, GREY, INK, VERMILION, Axis, Band, Chart, Layer, Line, Points
from maintplan.reports.content import Column, Event, Fact, Json, Report, Run, Section, Table, given, pluck
from maintplan.reports.formats import capitalized, level, number, percent, span, to_datetime, whole
from maintplan.reports.kinds import demand_forecasts as demand
from maintplan.reports.kinds import stock_plans as stock
from maintplan.reports.kinds.lifetime_fits import lifetime_section
from maintplan.reports.timeline import Timeline

BACKTEST_METHOD = (
    "At each of several past dates the lifetime is fitted again, on what was known then, and demand is forecast for "
    "the positions that were filled then. The forecast is set beside what happened, and beside a plain rule: the "
    "mean rate of the year before."
)


def describe(run: Run) -> Report:
    result, request = run.result, run.request
    noun, timeline = demand.demand_noun(request), demand.demand_timeline(result["demand"])
    figures = [
        stock.order_fact(result["stock"]),
        demand.total_fact(result["demand"], noun),
        stock.risk_fact(result["stock"], timeline),
        stock.cost_fact(result["stock"]),
    ]
    parts = {"lifetime": lifetime_section(result["lifetime"], "days")}
    if backtest := result["backtest"]:
        figures.append(_coverage_fact(backtest))
        parts["backtest"] = _backtest_section(backtest, noun)
    return Report(
        [
            _joined(demand.demand_section(result["demand"], noun), stock.stock_section(result["stock"], timeline)),
            *(replace(section, summary=result[name]["summary"]) for name, section in parts.items()),
        ],
        _inputs(request, result),
        lambda: [*stock.order_tables(request), *demand.installation_tables(request)],
        events=partial(_events, result, run.heading["fleet"], noun),
        main_table="stock",
        figures=figures,
    )


def _joined(forecast: Section, plan: Section) -> Section:
    """The charts behind the decision stand together. The decision itself gives their summaries and figures."""
    return Section(
        "Demand and stock",
        charts=[*forecast.charts, *plan.charts],
        tables=[*forecast.tables, *plan.tables],
        method=f"{forecast.method} {plan.method}",
    )


def _inputs(request: Json, result: Json) -> list[Fact]:
    costs = request["costs"]
    return given(
        Fact("Running units", result["demand"]["units"], "whole"),
        Fact("Positions waiting for a unit", result["waiting_positions"] or None, "whole"),
        Fact("Periods", request["periods"], "whole", f"of {counted(request['period_days'], 'day')}"),
        *stock.supply_facts(request),
        Fact("Lead time", request["lead_time_days"], "exact", "days"),
        *demand.installation_facts(request),
        Fact("Cost of downtime", costs["downtime_per_day"], "exact", "per position per day"),
        Fact("Cost of holding", costs["holding_per_day"], "exact", "per spare per day"),
        Fact("Price of a new unit", costs["new_unit"], "exact"),
        Fact("Cost of an order", costs["order"], "exact"),
        Fact("Removals count as failures", request["count_removals"], "flag"),
        Fact("Level of the intervals", level(request["confidence"]), "text"),
    )


def _coverage_fact(backtest: Json) -> Fact:
    origins = backtest["origins"]
    value = f"{sum(pluck(origins, 'covered'))} of {len(origins)}"
    return Fact("Past forecasts that held", value, "text", f"within their {level(backtest['confidence'])} interval")


def _backtest_section(backtest: Json, noun: str) -> Section:
    origins, interval, days = backtest["origins"], level(backtest["confidence"]), backtest["horizon_days"]
    bias = backtest["bias"]
    figures = [
        _coverage_fact(backtest),
        Fact("Mean error of the model", backtest["mean_absolute_error"], note="units"),
        Fact("Mean error of last year's rate", backtest["baseline_mean_absolute_error"], note="units"),
        Fact("Bias", abs(bias), note=f"units too {'high' if bias > 0 else 'low'} on average" if bias else "units"),
    ]
    timeline = Timeline.of(len(origins), pluck(origins, "as_of"), days)
    # A date whose fit failed is missing, so each forecast is drawn over its own days only.
    length = days if timeline.axis.scale == "date" else 1
    x = [edge for start in timeline.edges[:-1] for edge in (start, start + length, start + length)]
    low, high, forecast, baseline = (
        [value for origin in origins for value in (origin[name], origin[name], None)]
        for name in ("low", "high", "forecast", "baseline")
    )
    layers: list[Layer] = [
        Band(f"{interval} interval", x, low, high),
        Line("Forecast", x, forecast, BLUE),
        Line("Last year's rate", x, baseline, GREY, DOTTED),
    ]
    for covered, label, color in ((True, "What happened", INK), (False, "Outside the interval", VERMILION)):
        if rows := [index for index, origin in enumerate(origins) if origin["covered"] == covered]:
            actual = [origins[index]["actual"] for index in rows]
            layers.append(Points(label, timeline.edges[rows] + length / 2, actual, color, 8, diamonds=not covered))
    chart = Chart(
        "Forecast against what happened",
        timeline.axis,
        Axis(f"{noun.capitalize()} in {counted(days, 'day')}, units", "whole", low=0),
        layers,
        "Each forecast used only what was known on the day that it starts.",
        wide=True,
    )
    columns = [
        Column("Forecast made on", "as_of", "date"),
        Column("Positions", "positions", "whole"),
        Column("Law used", lambda origin: capitalized(family_title(origin["family"])), "text", on_page=False),
        Column("Forecast", "forecast"),
        Column(f"Low, {interval}", "low", "whole"),
        Column(f"High, {interval}", "high", "whole"),
        Column("What happened", "actual", "whole"),
        Column("Inside the interval", "covered", "flag"),
        Column("At last year's rate", "baseline"),
    ]
    table = Table("backtest", "Past forecasts", columns, origins, f"{noun.capitalize()} in units.")
    return Section("Backtest", "", figures, [chart], [table], BACKTEST_METHOD)


def _events(result: Json, fleet: str, noun: str) -> Iterator[Event]:
    """One all-day event for each period in which an order can pay."""
    for plan, forecast in zip(result["stock"]["periods"], result["demand"]["periods"], strict=True):
        is_first = plan["period"] == 1
        if plan["order_up_to"] is None and not is_first:
            continue
        lines = [
            f"Expect {span(whole(forecast['low']), whole(forecast['high']))} {noun} in this period. The chance of "
            f"running out is {percent(plan['stockout_probability'])}."
        ]
        if is_first:
            task = f"order {counted(result['order_now'], 'unit')}" if result["order_now"] else "no order is needed"
        else:
            task = f"order up to {number(plan['order_up_to'])} if stock is {number(plan['reorder_point'])} or less"
            lines.append("Stock here is what is on hand and on order, less what is owed.")
        start = to_datetime(forecast["starts_at"]).date()
        yield Event(f"period {plan['period']}", f"{fleet}: {task}", start, timedelta(days=1), "\n".join(lines))
