"""The example alert rules, evaluated by Prometheus's own tool on three hours of made-up samples."""

import json
import re
import subprocess

import pytest

from tests.support.programs import ROOT, require_program

RULES = ROOT / "docs/deploy/alerts.yml"
UP = 'up{job="veraid-authority"}'


def steady(value):
    return " ".join([str(value)] * 181)


def rising(per_minute):
    return f"0+{per_minute}x180"


def exchanges(outcome):
    return f'veraid_exchanges_total{{outcome="{outcome}"}}'


def within(seconds):
    return f'veraid_exchange_duration_seconds_bucket{{le="{seconds}"}}'


# A fifth of these exchanges are refused, and one org has never published its record.
HEALTHY = {
    UP: steady(1),
    "veraid_database_up": steady(1),
    exchanges("issued"): rising(800),
    exchanges("rate-limited"): rising(200),
    within(0.5): rising(995),
    within(1.0): rising(1000),
    within("+Inf"): rising(1000),
    "veraid_chain_time_left_seconds": steady(86400),
    "veraid_orgs_with_dns_problem": steady(1),
    "veraid_key_store_errors_total": steady(3),
    "veraid_worker_heartbeat_age_seconds": steady(59),
    "veraid_queue_age_seconds": steady(10),
    "veraid_queue_failing_jobs": steady(0),
}
FAULTS = [
    ("VeraIdReplicaDown", UP, steady(0)),
    ("VeraIdDatabaseDown", "veraid_database_up", steady(0)),
    ("VeraIdExchangesFailing", exchanges("internal-error"), rising(20)),
    ("VeraIdExchangesFailing", exchanges("key-store-unavailable"), rising(20)),
    ("VeraIdPeersFailing", exchanges("dnssec-chain-retrieval-failed"), rising(100)),
    ("VeraIdExchangesSlow", within(0.5), rising(980)),
    ("VeraIdChainExpiring", "veraid_chain_time_left_seconds", steady(5 * 3600)),
    ("VeraIdDnsProblem", "veraid_orgs_with_dns_problem", "1+0x130 2+0x49"),
    ("VeraIdKeyStoreErrors", "veraid_key_store_errors_total", "0+0x175 1+0x4"),
    ("VeraIdWorkerDown", "veraid_worker_heartbeat_age_seconds", rising(60)),
    ("VeraIdWorkerDown", "veraid_worker_heartbeat_age_seconds", steady("+Inf")),
    ("VeraIdQueueBehind", "veraid_queue_age_seconds", rising(60)),
    ("VeraIdJobsFailing", "veraid_queue_failing_jobs", steady(1)),
]


def assert_firing(folder, samples, alerts):
    question = {
        "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
        "eval_time": "3h",
        "exp_samples": [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in alerts],
    }
    series = [{"series": name, "values": values} for name, values in samples.items()]
    case = {"interval": "1m", "input_series": series, "promql_expr_test": [question]}
    (path := folder / "case.json").write_text(
        json.dumps({"rule_files": [str(RULES)], "tests": [case]})
    )
    command = [require_program("promtool", "prometheus"), "test", "rules", path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_healthy_service_raises_no_alert(tmp_path):
    assert_firing(tmp_path, HEALTHY, [])


def test_an_idle_service_raises_no_alert(tmp_path):
    idle = {name: steady(0) for name in HEALTHY if name.startswith("veraid_exchange")}

    assert_firing(tmp_path, HEALTHY | idle, [])


@pytest.mark.parametrize(("alert", "series", "values"), FAULTS, ids=[fault[0] for fault in FAULTS])
def test_a_fault_raises_its_alert_and_no_other(tmp_path, alert, series, values):
    assert_firing(tmp_path, HEALTHY | {series: values}, [alert])


def test_every_alert_has_a_fault():
    assert set(re.findall(r"- alert: (\w+)", RULES.read_text())) == {fault[0] for fault in FAULTS}
