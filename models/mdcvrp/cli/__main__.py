from mdcvrp.cli import app

app(prog_name="mdcvrp")
