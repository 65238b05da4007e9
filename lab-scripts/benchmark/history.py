"""Start-up and the API's replies with a year of results stored, while a campaign runs.

The results are copies of one real campaign, made in SQL. A copy has all that a list or a spectrum
reads. It has no samples, cycles or transcript, which would take tens of gigabytes.
"""

import random
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

import numpy as np

from harness.processes import PATIENCE_S, daemon, expect, simulator, wait_until
from loopbench_client import API, Client

from .probes import SLOPES, connection
from .report import Row, Scale, under

RUNS_PER_CAMPAIGN = 20
ORIGINAL = {**SLOPES, "sweep": [{"slope": {"from": "1 A/us", "to": "20 A/us", "step": "1 A/us"}}]}


def copy_rows(database: sqlite3.Connection, table: str, **changes: str) -> None:
    """Adds the table's rows again for each copy `n`."""
    columns = [column[1] for column in database.execute(f"PRAGMA table_info({table})")]
    values = ", ".join(changes.get(name, name) for name in columns)
    database.execute(f"CREATE TEMP TABLE original_{table} AS SELECT * FROM {table}")
    database.execute(f"INSERT INTO {table} SELECT {values} FROM copies CROSS JOIN original_{table}")


def multiply(path: Path, campaigns: int) -> None:
    def moved(*columns: str) -> dict[str, str]:
        return {name: f"{name} + n * {RUNS_PER_CAMPAIGN}" for name in columns}

    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = OFF")
        database.execute("BEGIN")
        database.execute("CREATE TEMP TABLE copies (n INTEGER PRIMARY KEY)")
        database.executemany("INSERT INTO copies VALUES (?)", [(n,) for n in range(1, campaigns)])
        copy_rows(database, "campaigns", id="id + n")
        copy_rows(database, "specs", campaign_id="campaign_id + n")
        copy_rows(database, "runs", campaign_id="campaign_id + n", **moved("id", "analysis_id"))
        copy_rows(database, "conditions", **moved("run_id"))
        copy_rows(database, "run_settings", **moved("run_id"))
        copy_rows(database, "analyses", **moved("id", "run_id"))
        copy_rows(database, "evidence", cycles="x''", **moved("analysis_id"))
        database.execute("COMMIT")
        database.execute("PRAGMA journal_mode = WAL")
        expect(not database.execute("PRAGMA foreign_key_check").fetchall(), "the copies are broken")


def routes(runs: int) -> dict[str, Callable[[], str]]:
    dice = random.Random(1)

    def any_run() -> int:
        return dice.randint(1, runs)

    def any_campaign() -> int:
        return dice.randint(1, runs // RUNS_PER_CAMPAIGN)

    return {
        "campaigns": lambda: f"/campaigns?cursor={any_campaign()}",
        "a campaign's runs": lambda: f"/campaigns/{any_campaign()}/runs",
        "runs": lambda: f"/runs?cursor={any_run()}",
        "runs by setting": lambda: "/runs?setting=" + quote(f"slope:{dice.randint(1, 20)} A/us"),
        "runs by a rare verdict": lambda: "/runs?verdict=inconclusive",
        "a spectrum": lambda: f"/runs/{any_run()}/spectrum",
    }


def p99_ms(client: Client, route: Callable[[], str], requests: int) -> float:
    times_s = []
    with connection(client) as link:
        for _ in range(requests):
            path, started = API + route(), time.perf_counter()
            link.request("GET", path)
            response = link.getresponse()
            reply = response.read()
            times_s.append(time.perf_counter() - started)
            expect(response.status == 200, f"{path} gave {reply[:200]!r}")
    return 1e3 * float(np.percentile(times_s, 99))


def measure(binary: Path, scale: Scale) -> Iterator[Row]:
    with simulator(binary) as bench:
        database = bench.folder / "history.db"
        with daemon(binary, database, bench.bench_file) as ours:
            ours.client.wait(ours.client.submit(ORIGINAL)["id"], PATIENCE_S)
        multiply(database, scale.stored_runs // RUNS_PER_CAMPAIGN)

        started = time.perf_counter()
        with daemon(binary, database, bench.bench_file) as ours:
            client = ours.client
            [newest] = client.get(f"{API}/runs", limit=1)["items"]
            start_ms = 1e3 * (time.perf_counter() - started)
            expect(newest["id"] == scale.stored_runs, f"the newest run is {newest['id']}")
            stored = f"{scale.stored_runs:,} runs stored ({database.stat().st_size / 1e6:,.0f} MB)"
            yield under(f"With {stored}: start-up, to the first list", start_ms, 1000, "ms")

            busy = f"{API}/campaigns/{client.submit({**SLOPES, 'repeats': 1000})['id']}"
            wait_until(lambda: client.get(busy)["runs_done"], "the campaign's first run")
            for name, route in routes(scale.stored_runs).items():
                yield under(f"… p99 of {name}", p99_ms(client, route, scale.requests), 20, "ms")
            expect(client.get(busy)["state"] == "running", "no campaign ran meanwhile")
