"""Commit the generators of an island microgrid for one day, beside solar panels and a battery.

The model mixes binary choices (which generator runs) with continuous ones (how hard).
"""

import pyomo.environ as pyo

import pyomo_qubo

HOURS = 3  # in each period
DEMAND = [180, 170, 310, 390, 420, 460, 520, 300]  # kW
SOLAR = [0, 0, 90, 260, 280, 120, 0, 0]  # kW
# least kW, most kW, cost for each kWh, cost for each hour on, cost of a start
GENERATORS = {
    "biogas": (60, 160, 0.11, 9, 60),
    "diesel": (80, 260, 0.24, 14, 25),
    "turbine": (30, 150, 0.31, 5, 8),
}
LEAST, MOST, ENERGY_COST, RUNNING_COST, START_COST = range(5)
BATTERY_KW, BATTERY_KWH, CHARGE_EFFICIENCY = 70, 420, 0.9
RESERVE = 0.1  # share of the demand that must be on hand beyond it


def build_model():
    model = pyo.ConcreteModel("microgrid")
    model.periods = pyo.Set(initialize=range(len(DEMAND)))
    model.units = pyo.Set(initialize=list(GENERATORS))
    model.on = pyo.Var(model.units, model.periods, domain=pyo.Binary)
    model.starts = pyo.Var(model.units, model.periods, domain=pyo.Binary)
    model.output = pyo.Var(
        model.units, model.periods, bounds=lambda m, unit, t: (0, GENERATORS[unit][MOST])
    )
    model.solar = pyo.Var(model.periods, bounds=lambda m, t: (0, SOLAR[t]))
    model.charge = pyo.Var(model.periods, bounds=(0, BATTERY_KW))
    model.discharge = pyo.Var(model.periods, bounds=(0, BATTERY_KW))
    model.stored = pyo.Var(model.periods, bounds=(0, BATTERY_KWH))

    @model.Objective()
    def cost(m):
        return sum(
            HOURS * (spec[ENERGY_COST] * m.output[unit, t] + spec[RUNNING_COST] * m.on[unit, t])
            + spec[START_COST] * m.starts[unit, t]
            for unit, spec in GENERATORS.items()
            for t in m.periods
        )

    @model.Constraint(model.periods)
    def balance(m, t):
        return sum(m.output[:, t]) + m.solar[t] + m.discharge[t] - m.charge[t] == DEMAND[t]

    @model.Constraint(model.periods)
    def reserve(m, t):
        spinning = sum(spec[MOST] * m.on[unit, t] for unit, spec in GENERATORS.items())
        return spinning + SOLAR[t] + BATTERY_KW >= (1 + RESERVE) * DEMAND[t]

    @model.Constraint(model.units, model.periods)
    def at_least(m, unit, t):
        return m.output[unit, t] >= GENERATORS[unit][LEAST] * m.on[unit, t]

    @model.Constraint(model.units, model.periods)
    def at_most(m, unit, t):
        return m.output[unit, t] <= GENERATORS[unit][MOST] * m.on[unit, t]

    # The day repeats, so the period before the first is the last.
    @model.Constraint(model.units, model.periods)
    def started(m, unit, t):
        return m.starts[unit, t] >= m.on[unit, t] - m.on[unit, m.periods.prevw(t)]

    @model.Constraint(model.periods)
    def battery(m, t):
        gained = HOURS * (CHARGE_EFFICIENCY * m.charge[t] - m.discharge[t])
        return m.stored[t] == m.stored[m.periods.prevw(t)] + gained

    return model


model = build_model()

if __name__ == "__main__":
    table = pyomo_qubo.compare(model, ["highs", "qubo"], time_limit=1)
    print(table, end="\n\n")
    solved = table.best("qubo").answer
    print("kW   ", *(f"{name:>8}" for name in [*GENERATORS, "solar", "battery"]))
    for t in solved.periods:
        sources = [*solved.output[:, t], solved.solar[t], solved.discharge[t] - solved.charge[t]]
        print(f"{t * HOURS:02}:00", *(f"{round(pyo.value(kw)):8}" for kw in sources))
