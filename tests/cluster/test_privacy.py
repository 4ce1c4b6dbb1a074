"""A local run is closed to the machine's other users, and stored results run no code.

Only the sockets of the clusters that these tests start are tried.
"""

import os
import pickle
import shutil
import socket
import ssl
from importlib.metadata import version
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest
import zarr
from distributed import Client

import rorqual
from cluster.client import dashboard_link, local
from experiments.cli import main
from tests.support.common import quick_trial, run
from tests.support.stores import released

fetch = build_opener(ProxyHandler({})).open


def listening(*workers):
    """The addresses of those processes and of this, which has the scheduler and the nannies."""
    found = (one for pid in (None, *workers) for one in psutil.Process(pid).net_connections())
    return {tuple(one.laddr) for one in found if one.status == psutil.CONN_LISTEN}


def greeting(address):
    """To one who speaks TLS but has no key. Dask speaks first to any that it admits."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    with socket.create_connection(address, 10) as plain, context.wrap_socket(plain) as secured:
        return secured.recv(1)


def test_everything_that_a_local_run_listens_on_asks_for_a_key():
    others = listening()
    with local(1) as client:
        addresses = listening(*client.run(os.getpid).values()) - others
        assert len(addresses) == 3  # the scheduler, a nanny and its worker
        assert {host for host, _ in addresses} == {"127.0.0.1"}
        for address in addresses:
            with pytest.raises(ssl.SSLError, match="CERTIFICATE_REQUIRED"):
                greeting(address)
        with pytest.raises(OSError, match=r"closed|Timed out"):
            Client(client.scheduler.address.replace("tls:", "tcp:"), timeout=1)
        assert not dashboard_link(client)
        assert client.submit(abs, -1).result() == 1


def test_the_dashboard_answers_only_at_the_address_that_its_owner_is_given():
    with local(1, dashboard=True) as client:
        link = urlsplit(dashboard_link(client))
        assert (link.hostname, fetch(link.geturl()).status) == ("127.0.0.1", 200)
        for path in ("", "status", "info/main/workers.html", "json/identity.json", "metrics"):
            with pytest.raises(HTTPError, match="404"):
                fetch(f"http://{link.netloc}/{path}")


def test_no_call_on_results_loads_their_plug_ins(tmp_path):
    trial, mark = quick_trial(tmp_path / "theirs"), tmp_path / "loaded"
    with (trial.parent / "plugins.py").open("a") as file:
        file.write(f"\nopen({str(mark)!r}, 'w').close()\n")
    run(trial, out := tmp_path / "run", "--replicates", 2, "--workers", 1)
    mark.unlink()
    results = rorqual.open_results(out)
    with pytest.raises(rorqual.InputError, match=r"is a plug-in.*never run unasked.*trial="):
        rorqual.replay(results, 1)
    assert rorqual.findings(results)
    assert len(rorqual.tables(results)["summary"]) == 1
    assert main(["report", str(out)]) == main(["export", str(out), str(tmp_path / "a.nc")]) == 0
    assert not mark.exists()
    assert rorqual.replay(results, 1, trial=trial).fits is not None
    assert mark.exists()


@pytest.mark.parametrize(
    ("table", "key", "plug_in"),
    [
        ("estimators", "e", {"model": "json:JSONDecoder"}),
        ("estimators", "e", {"model": "external", "command": ["true"]}),
        ("operating_models", "o", {"model": "json:JSONDecoder"}),
        ("statistics", "s", {"function": "json:dumps"}),
        ("procedures", "p", {"estimator": "perfect", "rule": "json:JSONDecoder"}),
    ],
)
def test_every_kind_of_plug_in_is_refused_in_a_stored_trial(tmp_path, table, key, plug_in):
    results = rorqual.open_results(released(3, tmp_path))
    results.attrs["versions"]["rorqual"] = version("rorqual")
    trial = results.attrs["given"]["table"]
    if table != "procedures":  # a closed loop would refuse some for another cause
        del trial["procedures"], trial["management"]
        trial["statistics"] = {"m": {"of": "mortality"}}
    trial.setdefault(table, {})[key] = plug_in
    with pytest.raises(rorqual.InputError, match=f"{table}.{key}.*never run unasked"):
        rorqual.replay(results, 0)


def test_an_array_of_pickles_is_not_opened(tmp_path):
    store = released(3, tmp_path) / "results.zarr"
    shutil.rmtree(store)
    zarr.open_group(store, zarr_format=2).create_array("x", shape=1, dtype="u1")
    (store / "x/0").write_bytes(pickle.dumps("text"))
    with pytest.raises(rorqual.InputError, match=r"results\.zarr"):
        rorqual.open_results(tmp_path)
