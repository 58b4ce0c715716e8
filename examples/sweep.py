"""100 runs at 2 million unknowns: the delay over κ and superman. Start a server first."""

from rollforward_server import Client

axes = {"recovery.kappa": [10.0**k for k in range(-3, 4)], "recovery.superman": range(1, 15)}
client = Client()
study = client.submit_study({"name": "sweep", "faults": [{"after_cycle": 7}], "vary": axes})
runs = client.frame(client.wait(study)).query("role == 'variant'")
delays = runs.pivot(index="recovery.superman", columns="recovery.kappa", values="delay")
print(delays.round(1).to_string())
