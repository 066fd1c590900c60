"""Place jobs on servers so that the servers that are switched on draw the least power."""

import random

import pyomo.environ as pyo

import pyomo_qubo

# cores, memory in GB, watts when idle, watts for each busy core
SERVERS = {
    "big-1": (48, 192, 210, 4),
    "big-2": (48, 192, 210, 4),
    "memory-1": (24, 256, 170, 5),
    "small-1": (16, 64, 70, 6),
    "small-2": (16, 64, 70, 6),
    "old-1": (32, 96, 190, 9),
}
CORES, MEMORY, IDLE_WATTS, CORE_WATTS = range(4)
SERVICES = ["api", "auth", "cache", "database", "mail", "queue", "reports", "search", "web"]


def build_model(seed=0):
    rng = random.Random(seed)
    cores = {service: rng.choice([2, 4, 6, 8, 10]) for service in SERVICES}
    memory = {service: cores[service] * rng.choice([2, 4, 8]) for service in SERVICES}

    model = pyo.ConcreteModel("job placement")
    model.jobs = pyo.Set(initialize=[(service, copy) for service in SERVICES for copy in (1, 2)])
    model.servers = pyo.Set(initialize=list(SERVERS))
    model.runs = pyo.Var(model.jobs, model.servers, domain=pyo.Binary)
    model.on = pyo.Var(model.servers, domain=pyo.Binary)

    def used(amount, server):
        return sum(amount[name] * model.runs[name, copy, server] for name, copy in model.jobs)

    @model.Objective()
    def watts(m):
        return sum(
            spec[IDLE_WATTS] * m.on[server] + spec[CORE_WATTS] * used(cores, server)
            for server, spec in SERVERS.items()
        )

    @model.Constraint(model.jobs)
    def placed(m, service, copy):
        return sum(m.runs[service, copy, server] for server in m.servers) == 1

    @model.Constraint(model.servers)
    def enough_cores(m, server):
        return used(cores, server) <= SERVERS[server][CORES] * m.on[server]

    @model.Constraint(model.servers)
    def enough_memory(m, server):
        return used(memory, server) <= SERVERS[server][MEMORY] * m.on[server]

    # The two copies of a service must not fail together.
    @model.Constraint(SERVICES, model.servers)
    def apart(m, service, server):
        return m.runs[service, 1, server] + m.runs[service, 2, server] <= m.on[server]

    return model


model = build_model()

if __name__ == "__main__":
    table = pyomo_qubo.compare(model, ["highs", "qubo"], time_limit=1)
    print(table, end="\n\n")
    solved = table.best("qubo").answer
    for server in solved.servers:
        jobs = [name for name, copy in solved.jobs if solved.runs[name, copy, server].value > 0.5]
        print(f"{server:9} {', '.join(jobs) or 'off'}")
