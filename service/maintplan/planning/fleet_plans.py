"""`fleet-plans`: from a fleet's records to the order to place now."""

import math
from datetime import datetime
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from maintplan.domain.demand.forecast import Forecast, Horizon, forecast_fitted_demand
from maintplan.domain.feedback import progress_between
from maintplan.domain.fleet_plan.backtest import LEAST_FAILURES, LEAST_ORIGINS, Backtest, run_backtest
from maintplan.domain.fleet_plan.positions import present_ages, trace_positions, waiting_positions
from maintplan.domain.fleet_plan.record_checks import check_running_units
from maintplan.domain.history import FleetHistory
from maintplan.domain.lifetime.families import FAMILIES
from maintplan.planning.demand_forecasts import (
    DemandForecastResult,
    Installations,
    Periods,
    check_horizon,
    describe_demand,
    make_horizon,
)
from maintplan.planning.fields import Confidence, FleetCode, FleetRequest, Model, NonNegative, RunResult
from maintplan.planning.kinds import DEMO_FLEET, Context, RunKind
from maintplan.planning.lifetime_fits import Families, LifetimeFitResult, describe_ranking, fit_fleet
from maintplan.planning.stock_plans import (
    OrdersUnderWay,
    PeriodDemand,
    ServiceLevel,
    StockPlanCosts,
    StockPlanRequest,
    StockPlanResult,
    check_deliveries,
    order_sentence,
    plan_stock,
)
from maintplan.planning.wording import counted, percent, rounded

DailyCost = Annotated[float, Field(ge=1e-12, le=1e12)]


class FleetPlanCosts(Model):
    downtime_per_day: DailyCost | None = None
    """Money lost for each day that a position waits for a unit. Leave it out when giving `service_level`."""
    holding_per_day: DailyCost
    """Money for keeping one spare for a day."""
    new_unit: NonNegative = 0
    """Money for a new unit."""
    order: NonNegative = 0
    """Money for each order, whatever its size."""


class FleetPlanRequest(FleetRequest):
    fleet: FleetCode
    """The code of a stored fleet."""
    period_days: Annotated[float, Field(ge=0.01, le=3660)] = 30
    """Days between one chance to order and the next."""
    periods: Periods = 12
    """How many periods to plan."""
    costs: FleetPlanCosts
    opening_stock: Annotated[int, Field(ge=-(10**9), le=10**9)] = 0
    """Good spares on hand; negative for positions that are waiting for one."""
    lead_time_days: Annotated[float, Field(ge=0, le=3660)] = 0
    """Days from an order to its arrival. Stock is planned with this rounded up to whole periods."""
    on_order: OrdersUnderWay = Field(default_factory=list)
    """Orders already placed."""
    installations: Installations = Field(default_factory=list)
    """Positions to be added. Each takes a unit from stock, and its failures are forecast."""
    service_level: ServiceLevel | None = None
    """In place of `costs.downtime_per_day`: the least probability of no stock-out in each period."""
    confidence: Confidence = 0.9
    """The level of the intervals, as a probability."""
    families: Families | None = None
    """The lifetime families to try. By default all six."""
    count_removals: bool = False
    """Plan a spare for every removal, not only for failures."""

    @property
    def lead_periods(self) -> int:
        return math.ceil(self.lead_time_days / self.period_days - 1e-9)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.costs.downtime_per_day is None) == (self.service_level is None):
            raise ValueError("give exactly one of costs.downtime_per_day and service_level")
        check_horizon(self.period_days, self.periods, self.installations, in_days=True)
        check_deliveries(self.periods, self.lead_periods, self.on_order)
        return self


class BacktestOrigin(Model):
    as_of: datetime
    """The past date that the forecast was made from."""
    positions: int
    """Positions filled at that date. Only their failures are forecast and counted."""
    family: str
    """The lifetime family that fitted best then."""
    forecast: float
    """Units expected over the backtest's horizon."""
    low: int
    """The lower end of the interval, in units."""
    high: int
    """The upper end of the interval, in units."""
    baseline: float
    """Units expected at the mean rate of the year before."""
    actual: int
    """Units that did fail."""
    covered: bool
    """Whether the interval held the actual number."""


class BacktestResult(RunResult):
    horizon_days: float
    """Days that each forecast looked ahead."""
    origins: list[BacktestOrigin]
    mean_absolute_error: float
    """The model's, in units."""
    baseline_mean_absolute_error: float
    """That of the recent mean rate, in units."""
    bias: float
    """The mean of forecast minus actual, in units."""
    coverage: float
    """The share of intervals that held the actual number."""
    confidence: float
    """The share that they should hold."""


class FleetPlanResult(RunResult):
    order_now: int
    """Units to order now."""
    waiting_positions: int
    """Positions that lost their unit recently and have none yet. The order does not include units for them."""
    lifetime: LifetimeFitResult
    demand: DemandForecastResult
    stock: StockPlanResult
    backtest: BacktestResult | None
    """Null when the history is too short."""


def plan_fleet(request: FleetPlanRequest, context: Context) -> FleetPlanResult:
    """Fit a fleet's lifetime, forecast its demand, plan its stock, and test the forecast on the fleet's own past."""
    history, noun = context.fleet, "removal" if request.count_removals else "failure"
    context.progress(0.1, "fitting lifetimes")
    ranking = fit_fleet(context, request.families, request.count_removals)
    lifetime = describe_ranking(ranking, request.confidence, context)

    context.progress(0.2, "forecasting demand")
    profile, horizon = present_ages(history), make_horizon(request.period_days, request.periods, request.installations)
    context.add(check_running_units(history, request.count_removals))
    forecast = forecast_fitted_demand(ranking, profile, horizon)
    demand = describe_demand(forecast, ranking.best.lifetime, profile, horizon, request.confidence, True, noun, context)

    context.progress(0.3, "planning stock")
    stock = plan_stock(_stock_request(request, forecast, horizon, context), context)

    positions = trace_positions(history)
    progress = progress_between(context.progress, 0.35, 0.95)
    families = request.families or FAMILIES
    backtest = run_backtest(history, positions, horizon, families, request.confidence, request.count_removals, progress)
    if backtest is None:
        context.warn(
            "no_backtest",
            f"The history is too short to test the forecast on: that takes {LEAST_ORIGINS} periods after the first "
            f"{LEAST_FAILURES} failures. The plan has not been checked against what happened.",
        )
    else:
        context.add(backtest.notices)
    if (waiting := waiting_positions(history, positions)) and request.opening_stock >= 0:
        context.warn(
            "positions_waiting",
            f"{counted(waiting, 'position')} recently lost a unit and had no new one by the plan's date. Unless units "
            "are already set aside for that, subtract as many from opening_stock.",
        )
    return FleetPlanResult(
        summary=(
            f"{order_sentence(stock.order_now)} Expect {demand.total.low:,}–{demand.total.high:,} {noun}s (about "
            f"{rounded(demand.total.mean, 2)}) among {counted(demand.units, 'running unit')} in the "
            f"{counted(request.period_days * request.periods, 'day')} from {history.moment(history.as_of):%Y-%m-%d}."
            + _caution(backtest)
        ),
        order_now=int(stock.order_now),
        waiting_positions=waiting,
        lifetime=lifetime,
        demand=demand,
        stock=stock,
        backtest=None if backtest is None else _describe_backtest(backtest, history),
    )


def _stock_request(
    request: FleetPlanRequest, forecast: Forecast, horizon: Horizon, context: Context
) -> StockPlanRequest:
    days, costs = request.period_days, request.costs
    if not math.isclose(request.lead_periods * days, request.lead_time_days):
        context.warn(
            "lead_time_rounded",
            f"The lead time of {counted(request.lead_time_days, 'day')} is planned as "
            f"{rounded(request.lead_periods * days)}, a whole number of periods, which errs toward more stock. "
            "A period_days that divides it avoids that.",
        )
    planned = np.zeros(horizon.periods) if horizon.installations is None else horizon.installations
    means, variances = forecast.moments.mean + planned, forecast.independent_variances(request.lead_periods + 1)
    return StockPlanRequest(
        demand=[
            PeriodDemand(mean=mean, std=math.sqrt(variance) if mean > firm else 0, firm=int(firm))
            for mean, variance, firm in zip(means, variances, planned, strict=True)
        ],
        costs=StockPlanCosts(
            shortage=None if costs.downtime_per_day is None else costs.downtime_per_day * days,
            holding=costs.holding_per_day * days,
            unit=costs.new_unit,
            order=costs.order,
        ),
        opening_stock=request.opening_stock,
        lead_time=request.lead_periods,
        on_order=request.on_order,
        service_level=request.service_level,
    )


def _caution(backtest: Backtest | None) -> str:
    """A summary is often all that is read, so intervals that failed their own test are flagged in it."""
    if backtest is not None and backtest.misses_beyond_chance:
        return " Take care: past forecasts for this fleet missed their range by more than chance explains."
    return ""


def _describe_backtest(backtest: Backtest, history: FleetHistory) -> BacktestResult:
    trials = backtest.trials
    return BacktestResult(
        summary=(
            f"{len(trials)} past forecasts of {counted(backtest.horizon_days, 'day')} were off by "
            f"{counted(backtest.error, 'unit')} on average, against {rounded(backtest.baseline_error)} for the recent "
            f"mean rate. The {percent(backtest.confidence)} interval held in {sum(t.covered for t in trials)} of them."
        ),
        horizon_days=backtest.horizon_days,
        origins=[
            BacktestOrigin(
                as_of=history.moment(trial.origin),
                **{name: getattr(trial, name) for name in BacktestOrigin.model_fields if name != "as_of"},
            )
            for trial in trials
        ],
        mean_absolute_error=backtest.error,
        baseline_mean_absolute_error=backtest.baseline_error,
        bias=backtest.bias,
        coverage=backtest.coverage,
        confidence=backtest.confidence,
    )


FLEET_PLANS = RunKind(
    name="fleet-plans",
    noun="fleet_plan",
    request=FleetPlanRequest,
    result=FleetPlanResult,
    compute=plan_fleet,
    is_job=True,
    example={
        "fleet": DEMO_FLEET,
        "costs": {"downtime_per_day": 900, "holding_per_day": 12, "new_unit": 18000, "order": 1500},
        "opening_stock": 45,
        "lead_time_days": 60,
    },
)
