"""`tepsim serve` as a process: with a plain client, and with `tepsim live` as a second one."""

import asyncio
import os
import select
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from asyncua import Client, ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from asyncua.sync import Client as PlainClient
from opcua_support import free_port, running, served, wait_until
from support import command, gain, process, read_csv, scenario, strict_json, switch, write

import tepsim
from tepsim.cosim.stepped import SteppedPlant
from tepsim.links.opcua.certificates import Certificates

TANK = {
    "A": 0.9,
    "B": 1,
    "sample_time": "0.2 s",
    "inputs": [{"tag": "valve", "operating_point": 50, "minimum": 0, "maximum": 100}],
    "outputs": [{"tag": "level", "operating_point": 10}],
}
CONTROLLERS = {"primary": gain(-0.5), "fallback": gain(0), "safe": switch(threshold=9)}


@pytest.mark.parametrize("name", ["column-mpc", "reactor-trim", "grade-change", "column-replay"])
def test_the_served_plant_is_that_of_a_run(name):
    loaded = tepsim.load(name, set={"duration": "13 h"} if name == "grade-change" else {})
    first = loaded.compare[0]
    run = tepsim.run(loaded, compare=[first])[first]
    plant = SteppedPlant(loaded.experiment)
    rest = np.array([signal.operating_point for signal in loaded.plant.signals.inputs])
    for row in range(run.rows - 1):
        assert plant.readings[: run.states.shape[1]] == pytest.approx(run.states[row], abs=1e-8)
        plant.inputs = run.inputs[row] - rest
        plant.advance()


def test_a_client_browses_writes_disturbs_and_sees_a_trip():
    with served("reactor-trim", "--insecure", "--realtime", 7200) as server, PlainClient(server.url) as client:
        node = client.get_node
        outputs = client.nodes.objects.get_child("3:Outputs").get_children()
        assert "pressure" in [each.nodeid.Identifier for each in outputs]
        pressure = node("ns=2;s=pressure")
        assert pressure.read_description().Text == "Reactor pressure"
        assert pressure.get_child("0:EngineeringUnits").read_value().DisplayName.Text == "kPa"
        assert (
            pressure.get_child("0:EURange").read_value().High > pressure.get_child("3:trip_high").read_value() == 3000
        )
        for target, value, error in (
            ("pressure", 1.0, ua.uaerrors.BadNotWritable),
            ("purge_valve", float("nan"), ua.uaerrors.BadOutOfRange),
            ("purge_valve", "open", ua.uaerrors.BadTypeMismatch),
        ):
            with pytest.raises(error):
                node(f"ns=2;s={target}").write_value(value)

        node("ns=2;s=feed2_loss").write_value(True)
        wait_until(lambda: node("ns=2;s=feed2_flow").read_value() < 0.5)
        node("ns=2;s=feed1_valve").write_value(200)
        node("ns=2;s=purge_valve").write_value(-200.0)
        wait_until(node("ns=3;s=tripped").read_value)
        assert "pressure" in node("ns=3;s=trip_reason").read_value()
        assert (node("ns=3;s=running").read_value(), pressure.read_value() >= 3000) == (False, True)
        node("ns=3;s=restart").write_value(True)
        wait_until(node("ns=3;s=running").read_value)
        assert not node("ns=2;s=feed2_loss").read_value()

        taken = process("serve", write("s.toml", scenario()), "--insecure", "--port", server.url.rpartition(":")[2])
        assert (taken.returncode, "Choose another --port" in taken.stderr) == (2, True)


def test_a_server_that_cannot_keep_up_says_so():
    with served(write("s.toml", scenario()), "--insecure", "--realtime", 1e12) as server:
        assert select.select([server.stderr], [], [], 60)[0]
        assert "fallen behind the wall clock" in server.stderr.readline()


def test_live_matches_run_over_a_secure_connection_that_needed_no_setting_up(monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(Path("settings").resolve()))
    keys = ["--set", "duration=24 min", "--set", "setpoints[1].at=3 min", "--set", "disturbances[1].at=9 min"]
    with served("column-mpc", "--realtime", 200, *keys) as server:
        done = process("live", "column-mpc", "--endpoint", server.url, "--write", "--out", "out", "--json", *keys)
    assert done.returncode == 0, done.stderr
    assert strict_json(done.stdout)["live"]["wrote"]
    rows = read_csv("out/guarded-mpc.csv")
    on_time = next((index for index, row in enumerate(rows) if row["condition"] or row["fault"]), len(rows))
    assert (len(rows), on_time > 12) == (25, True), done.stderr
    run = tepsim.run(tepsim.load("column-mpc", set=keys[1::2]))["guarded-mpc"]
    live = tepsim.load_result("out")["guarded-mpc"]
    assert live.inputs[:on_time] == pytest.approx(run.inputs[:on_time], abs=1e-9)
    assert np.array_equal(live.fallback[:on_time], run.fallback[:on_time])
    assert run.fallback[:on_time].any()
    assert Path("out/report.html").exists()
    assert not any(b"PRIVATE KEY" in path.read_bytes() for path in Path("out").rglob("*.*"))
    assert os.name != "posix" or Path("settings/tepsim/pki/own/client-key.pem").stat().st_mode & 0o077 == 0


def test_live_goes_on_after_the_server_is_stopped_and_started_again():
    write("s.toml", scenario(TANK, CONTROLLERS, noise={}))
    port = free_port()
    record = Path("out/safe.csv")

    def conditions():
        return [row["condition"] for row in read_csv(record)] if record.exists() else []

    def has_had(good):
        return lambda: conditions()[-good:] == [""] * good

    with served("s.toml", "--insecure", port=port) as first:
        arguments = ["--endpoint", first.url, "--insecure", "--write", "--forever", "--no-plots", "--out", "out"]
        with running("live", "s.toml", *arguments) as live:
            wait_until(has_had(4))
            first.terminate()
            assert first.wait(30) == 0
            wait_until(lambda: "connection was lost" in "".join(conditions()[-2:]))
            with served("s.toml", "--insecure", port=port) as second, PlainClient(second.url) as client:
                wait_until(has_had(4))
                live.send_signal(signal.SIGKILL)
                wait_until(client.get_node("ns=3;s=heartbeat_lost").read_value)
    rows = read_csv(record)
    back = 1 + max(index for index, row in enumerate(rows) if "connection was lost" in row["condition"])
    assert (rows[back - 1]["level"], rows[back]["valve"], rows[back]["fallback"]) == ("", "50.0", "1")
    assert rows[-1]["fallback"] == "0"


def test_an_untrusted_client_cannot_write(capfd):
    write("s.toml", scenario(TANK, CONTROLLERS, steps=2))
    theirs = Certificates(Path("theirs")).identity("client")
    ours = Certificates(Path("ours")).identity("client")

    async def client_of(url, identity):
        client = Client(url)
        client.application_uri = identity.uri
        await client.set_security(SecurityPolicyBasic256Sha256, identity.certificate, identity.key)
        return client

    async def attempts(url):
        async with await client_of(url, ours) as trusted:
            for stranger in (Client(url), await client_of(url, theirs)):
                with pytest.raises(ua.UaError):
                    await stranger.connect()
            # On a channel of its own, a stranger names the trusted client's session.
            stranger = await client_of(url, theirs)
            await stranger.connect_sessionless()
            stranger.uaclient.protocol.authentication_token = trusted.uaclient.protocol.authentication_token
            with pytest.raises(ua.UaError):
                await stranger.uaclient.activate_session(ua.ActivateSessionParameters())
            with pytest.raises(ua.UaError):
                await stranger.get_node("ns=2;s=valve").write_value(1.0)
            stranger.disconnect_socket()
            assert await trusted.get_node("ns=2;s=valve").read_value() == 50
            await trusted.get_node("ns=2;s=valve").write_value(101.0)
            assert await trusted.get_node("ns=2;s=valve").read_value() == 100

    with served("s.toml", "--pki", "ours") as server:
        asyncio.run(attempts(server.url))
        arguments = ["live", "s.toml", "--endpoint", server.url, "--no-plots"]
        assert "Leave out --insecure" in command(capfd, *arguments, "--insecure").err
        for side, message in (("theirs", "its certificate is not trusted"), ("ours", "the server has refused tepsim")):
            refused = command(capfd, *arguments, "--pki", "theirs")
            assert (refused.status, message in refused.err) == (2, True), refused.err
            (rejected,) = Path(side, "rejected").iterdir()
            shutil.move(rejected, Path(side, "trusted"))
        assert command(capfd, *arguments, "--pki", "theirs").status == 0
