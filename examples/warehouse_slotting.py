"""Give each product a slot: busy ones near the packing desk, those ordered together side by side.

The walk between two products is a product of two choices. A QUBO takes that as it is; a MILP
solver needs it linearised.
"""

import random
from itertools import combinations

import pyomo.environ as pyo

import pyomo_qubo

AISLES, BAYS = 3, 4
AISLE_METRES, BAY_METRES = 4, 2
# Each slot's place in metres. The packing desk is at (0, 0).
SLOTS = {
    f"{'ABC'[aisle]}{bay + 1}": (aisle * AISLE_METRES, (bay + 1) * BAY_METRES)
    for aisle in range(AISLES)
    for bay in range(BAYS)
}
PRODUCTS = "beans cocoa coffee flour honey jam oats oil pasta rice sugar tea".split()  # noqa: SIM905
HEAVY = ["flour", "oil", "rice"]  # only aisle A takes pallets


def metres(one, other):
    return abs(one[0] - other[0]) + abs(one[1] - other[1])


def build_model(seed=0, linear=False):
    rng = random.Random(seed)
    picks = {product: rng.randint(5, 60) for product in PRODUCTS}
    together = {
        pair: rng.randint(5, 40) for pair in combinations(PRODUCTS, 2) if rng.random() < 0.4
    }

    model = pyo.ConcreteModel("warehouse slotting")
    model.stored = pyo.Var(PRODUCTS, list(SLOTS), domain=pyo.Binary)

    @model.Constraint(PRODUCTS)
    def one_slot(m, product):
        return sum(m.stored[product, slot] for slot in SLOTS) == 1

    @model.Constraint(list(SLOTS))
    def one_product(m, slot):
        return sum(m.stored[product, slot] for product in PRODUCTS) == 1

    @model.Constraint(HEAVY)
    def on_pallets(m, product):
        return sum(m.stored[product, slot] for slot in SLOTS if slot.startswith("A")) == 1

    from_desk = sum(
        picks[product] * metres((0, 0), place) * model.stored[product, slot]
        for product in PRODUCTS
        for slot, place in SLOTS.items()
    )
    between = linear_walks(model, together) if linear else quadratic_walks(model, together)
    model.metres_a_day = pyo.Objective(expr=from_desk + between)
    return model


def quadratic_walks(model, together):
    return sum(
        orders * metres(SLOTS[here], SLOTS[there]) * model.stored[a, here] * model.stored[b, there]
        for (a, b), orders in together.items()
        for here in SLOTS
        for there in SLOTS
    )


def linear_walks(model, together):
    model.apart = pyo.Var(list(together), [0, 1], domain=pyo.NonNegativeReals)

    # apart ≥ ±(place of a − place of b), along each axis
    @model.Constraint(list(together), [0, 1], [1, -1])
    def walk(m, a, b, axis, sign):
        offset = sum(at[axis] * (m.stored[a, s] - m.stored[b, s]) for s, at in SLOTS.items())
        return m.apart[a, b, axis] >= sign * offset

    return sum(orders * sum(model.apart[a, b, :]) for (a, b), orders in together.items())


model = build_model()

if __name__ == "__main__":
    milp = pyomo_qubo.compare(build_model(linear=True), ["highs"], time_limit=1)
    qubo = pyomo_qubo.compare(model, ["qubo"], time_limit=1)
    print(pyomo_qubo.Comparison([*milp.trials, *qubo.trials]), end="\n\n")
    stored = qubo.best().answer.stored
    for slot in SLOTS:
        print(slot, *(product for product in PRODUCTS if stored[product, slot].value > 0.5))
