"""Have Home Assistant's real MQTT integration discover pvid watch: python scripts/check_home_assistant.py PYTHON

PYTHON is that of an environment with Home Assistant. A plain install of it does not resolve, so make one thus:

    pip install --no-deps homeassistant
    pip install -c SITE_PACKAGES/homeassistant/package_constraints.txt homeassistant==THAT_VERSION \\
        paho-mqtt aiohttp_cors SQLAlchemy fnv-hash-fast psutil-home-assistant janus

The script starts mosquitto on loopback and pvid watch, plays a roof with a bad panel, and runs itself under PYTHON.
"""

import asyncio
import logging
import os
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

SERIAL = "116180000001"


async def as_home_assistant(folder: Path, port: int, watch_pid: int) -> None:
    from homeassistant import bootstrap, config_entries, const, core, loader, setup
    from homeassistant.helpers import device_registry

    complaints: list[logging.LogRecord] = []
    handler = logging.Handler(logging.WARNING)
    handler.emit = complaints.append
    # Old releases set up every MQTT platform, and these two need the web server and packages that are left out.
    # They also warn of a timestamp that is null, and then show it as unknown.
    expected = r"for 'camera'|of component (camera|image)|Invalid state message .*\"since\": null"
    handler.addFilter(lambda record: not re.search(expected, record.getMessage()))
    logging.getLogger().addHandler(handler)

    (folder / "configuration.yaml").touch()
    hass = core.HomeAssistant(str(folder))
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.config.components.update({"http", "file_upload"})
    await setup.async_setup_component(hass, "homeassistant", {})
    await hass.async_start()

    def states() -> dict[str, str]:
        return {state.entity_id: state.state for state in hass.states.async_all(("sensor", "binary_sensor"))}

    async def until(condition: Callable[[], bool]) -> None:
        for _ in range(300):
            if condition():
                return
            await asyncio.sleep(0.1)
        raise AssertionError(f"timed out with {states()} and {[c.getMessage() for c in complaints]}")

    try:
        flow = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
        await hass.config_entries.flow.async_configure(flow["flow_id"], {"broker": "127.0.0.1", "port": port})
        await until(lambda: len(states()) == 86 and states()["sensor.roof_4_power"][0].isdigit())
        await asyncio.sleep(2)
        found = states()
        assert [found[f"binary_sensor.roof_{n}_problem"] for n in "1234"] == ["off", "off", "on", "off"], (
            found
        )
        assert found["sensor.roof_3_verdict"] == "low_current", found
        assert 10 < float(found["sensor.roof_3_power_loss"]) < 20, found
        assert hass.states.get("sensor.roof_3_verdict").attributes["shares_voltage_with"] == "Roof 4"
        silent = [found[f"sensor.silent_{name}"] for name in ("verdict", "health", "power")]
        assert silent == ["learning", "unknown", "unavailable"], found
        assert found["sensor.roof_1_cannot_judge"] == "nothing", found
        assert found["sensor.roof_1_shaded_hours_in_standard_time"] == "no shade", found
        assert found["sensor.roof_3_verdict_since"].startswith("2024-06-15T"), found
        assert 0.2 < float(found["sensor.roof_3_energy_lost"]) < 1, found
        assert float(found["sensor.roof_1_energy_lost"]) == 0, found
        rate = hass.states.get("sensor.roof_3_ageing_rate_beside_its_neighbours")
        assert (rate.state, rate.attributes["rate_low"], rate.attributes["rate_is_relative"]) == (
            "unknown",
            None,
            True,
        )
        roof = hass.states.get("sensor.pvid_panels_with_a_problem")
        assert (roof.state, roof.attributes["with_a_problem"]) == ("1", ["Roof 3"])
        assert 80 < float(found["sensor.roof_3_share_of_nameplate"]) < 90, found
        for name in (
            "share_of_nameplate",
            "shade_loss",
            "shaded_hours_in_standard_time",
            "verdict_since",
            "energy_lost",
            "ageing_rate",
            "loss_since_the_last_recovery",
            "energy_lost_since_the_last_recovery",
        ):
            assert found[f"sensor.silent_{name}"] == "unknown", found
        assert found["sensor.silent_cannot_judge"] == "series_resistance+low_current", found
        assert hass.states.get("sensor.roof_3_verdict").attributes["unlike_neighbours"] is False
        assert "reason" in hass.states.get("sensor.roof_3_last_reading").attributes
        assert len(device_registry.async_get(hass).devices) == 6
        os.kill(watch_pid, signal.SIGKILL)
        await until(lambda: set(states().values()) == {"unavailable"})
        assert not complaints, [complaint.getMessage() for complaint in complaints]
        print(
            f"Home Assistant {const.__version__}: 6 devices, 86 entities, the last will, and no other warning or error"
        )
    finally:
        await hass.async_stop(force=True)


def main(python: str) -> int:
    from pvid.studies.watch_rig import Rig, opendtu, roof

    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder)) as rig:
        rig.configure(
            f'[[opendtu]]\nserial = "{SERIAL}"\n[[panel]]\nname = "Silent"\ngroup = "shed"\nv = "v"\ni = "i"'
        )
        rig.start_broker()
        rig.connect()
        watch = rig.start_watch()
        rig.wait_until("online")
        bursts = list(roof(7, 600, bad_from_day=6))
        for time_s, points in bursts:
            points[1::2, 0] = points[::2, 0]
            rig.send(opendtu(SERIAL, time_s, points))
        rig.wait_for_moment(f"{SERIAL}_4", bursts[-2][0])
        return subprocess.call([python, __file__, folder, str(rig.port), str(watch.pid)])


if __name__ == "__main__":
    if len(sys.argv) == 4:
        asyncio.run(as_home_assistant(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])))
    else:
        sys.exit(main(sys.argv[1]) if len(sys.argv) == 2 else __doc__)
