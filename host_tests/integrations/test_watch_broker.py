"""pvid watch as a process, behind a real mosquitto that each test starts on loopback."""

import socket

import pytest

from pvid.integrations.mqtt import state_file
from pvid.studies.watch_rig import Rig, opendtu, roof, wait_for
from pvid_trainer.health import record
from pvid_trainer.health.service.state import State
from support import pvid, run

SERIAL = "116480000001"
OPENDTU = f'[[opendtu]]\nserial = "{SERIAL}"'
IDS = [f"{SERIAL}_{n}" for n in (1, 2, 3, 4)]


@pytest.fixture
def rig(tmp_path, monkeypatch):
    monkeypatch.delenv("PVID_MQTT_PASSWORD", raising=False)
    monkeypatch.setenv("TZ", "UTC")
    with Rig(tmp_path) as rig:
        yield rig


def logged(rig, text):
    wait_for(lambda: text in rig.log.read_text(), repr(text))


def saved(rig):
    return record.unpack(State, state_file.read(rig.folder / "watch-state.json")[IDS[0]].records[0].data)


@pytest.mark.slow
def test_the_bad_panel_is_named_though_the_broker_and_the_watcher_are_killed(rig):
    bursts = list(roof(3, 600, bad_from_day=2))

    def play(start, stop):
        for time_s, points in bursts[start:stop]:
            rig.send(opendtu(SERIAL, time_s, points))
        rig.wait_for_moment(IDS[0], bursts[stop - 2][0])

    rig.configure(OPENDTU)
    watch = rig.start_watch()
    logged(rig, "waiting for the broker")
    second = pvid("watch", rig.config)
    assert second[0] == 2 and "another pvid watch" in second[2]
    broker = rig.start_broker()
    rig.connect()
    rig.wait_until("online")
    play(0, 60)

    broker.kill()
    broker.wait()
    rig.start_broker()
    rig.connect()
    rig.wait_until("online")
    wait_for(lambda: sum(topic.endswith("/config") for topic in list(rig.seen)) == 69, "the discovery again")
    play(60, 140)

    wait_for(lambda: saved(rig).last_time_s >= bursts[120][0], "a save", 5)
    watch.kill()
    rig.wait_until("offline")
    watch = rig.start_watch()
    rig.wait_until("online")
    wait_for(lambda: rig.state(IDS[3])["time"] is None, "the restored state")
    assert [rig.state(name)["verdict"] for name in IDS] == ["healthy"] * 4
    assert rig.state(IDS[0])["health_percent"] == pytest.approx(100, abs=2)
    wait_for(lambda: rig.seen[f"pvid/{IDS[0]}/availability"] == "offline", "retained values not to count", 5)

    rig.send([(f"solar/{SERIAL}/1/voltage", "1" * 2**20), (f"solar/{SERIAL}/1/current", "nan")])
    play(140, len(bursts))
    assert [rig.state(name)["verdict"] for name in IDS] == ["healthy", "healthy", "low_current", "healthy"]
    assert rig.state(IDS[2])["power_loss_percent"] == pytest.approx(15, abs=3)
    logged(rig, "Roof 3: low_current")
    wait_for(lambda: '"problems": 1' in rig.seen["pvid/roof"], "the count of problems", 5)

    topic = f"homeassistant/sensor/pvid_{IDS[2]}/verdict/config"
    wait_for(lambda: rig.seen[f"pvid/{IDS[0]}/availability"] == "online", "availability", 5)
    del rig.seen[topic]
    rig.client.publish("homeassistant/status", "online")
    wait_for(lambda: topic in rig.seen, "an answer to Home Assistant's birth", 5)

    watch.terminate()
    assert watch.wait(20) == 0
    rig.wait_until("offline")
    assert saved(rig).last_time_s == bursts[-1][0]
    assert "Traceback" not in rig.log.read_text()


def certify(folder, name, address):
    run(
        *("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes"),
        *("-keyout", f"{name}.key", "-out", f"{name}.pem", "-subj", f"/CN={name}", "-days", "2"),
        *("-addext", f"subjectAltName={address}"),
        cwd=folder,
    )
    return f"certfile {folder}/{name}.pem\nkeyfile {folder}/{name}.key\n"


def test_tls_and_the_password_are_checked(rig, monkeypatch):
    def refused(broker):
        rig.configure(OPENDTU, f'username = "roof"\n{broker}')
        status, _, errors = pvid("watch", rig.config)
        assert status == 2
        return errors

    run("mosquitto_passwd", "-c", "-b", rig.folder / "users", "roof", "sunny day")
    users = f"password_file {rig.folder}/users\n"
    broker = rig.start_broker(users + certify(rig.folder, "other", "DNS:other.invalid"))
    assert "mismatch" in refused('ca_file = "other.pem"')
    broker.kill()
    broker.wait()

    rig.start_broker(users + certify(rig.folder, "own", "IP:127.0.0.1"))
    assert "not trusted" in refused("tls = true")
    assert "not trusted" in refused('ca_file = "other.pem"')
    assert "cannot use" in refused('ca_file = "missing.pem"')
    monkeypatch.setenv("PVID_MQTT_PASSWORD", "rainy day")
    errors = refused('ca_file = "own.pem"')
    assert "refuses the login" in errors and "rainy" not in errors

    (rig.folder / "password").write_text("sunny day\n")
    rig.configure(OPENDTU, 'username = "roof"\nca_file = "own.pem"\npassword_file = "password"')
    rig.start_watch()
    logged(rig, "connected to")


def test_a_broker_that_knows_only_mqtt_3_is_spoken_to_in_that(rig):
    rig.configure(OPENDTU)
    with socket.create_server(("127.0.0.1", rig.port)) as server:
        server.settimeout(30)
        rig.start_watch()
        for version, connack_code in ((5, 1), (4, 0)):
            peer = rig.enter_context(server.accept()[0])
            assert peer.recv(1024).partition(b"MQTT")[2][0] == version
            peer.sendall(bytes([0x20, 2, 0, connack_code]))
        logged(rig, "connected to")
