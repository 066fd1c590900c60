from pyomo_qubo.cli import app

app(prog_name="pyomo-qubo")
