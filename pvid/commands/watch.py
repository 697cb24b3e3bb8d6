import signal
import time
from pathlib import Path

import click

from pvid.commands.common import PATH, note


def _say(message: str) -> None:
    note(f"pvid: {message}")


@click.command()
@click.argument("config", type=PATH)
@click.option(
    "--check", is_flag=True, help="Read CONFIG and the state file, list the neighbours and topics, and stop."
)
@click.option(
    "--forget",
    multiple=True,
    metavar="PANEL",
    help="Drop all that is known of a panel that was replaced or is gone, and stop; may be repeated.",
)
@click.option(
    "--relearn",
    multiple=True,
    metavar="PANEL",
    help="Drop a panel's baseline and faults but keep its history, and stop; may be repeated.",
)
def watch(config: Path, check: bool, forget: tuple[str, ...], relearn: tuple[str, ...]) -> None:
    """Judge panels from their voltage and current on MQTT, and show them in Home Assistant.

    CONFIG is a TOML file that names the broker, an OpenDTU, an Ahoy or other topics, and any datasheet.
    The broker's password comes from PVID_MQTT_PASSWORD, or from a file that CONFIG names.
    """
    from pvid.integrations.mqtt import state_file
    from pvid.integrations.mqtt.client import Connection
    from pvid.integrations.mqtt.config import load
    from pvid.integrations.mqtt.watcher import Watcher

    if check and (forget or relearn):
        raise click.UsageError(f"give --check or {'--forget' if forget else '--relearn'}, not both")
    settings = load(config)
    if check:
        watcher = Watcher(settings, _say, time.time())
        Connection(watcher, _say)  # reads the password and the certificates
        click.echo("\n".join([*watcher.plan(), *(f"topic: {topic}" for topic in watcher.bindings)]))
        return
    with state_file.locked(settings.state):
        if forget or relearn:
            _say(f"forgotten; the state as it was is in {state_file.forget(settings.state, forget, relearn)}")
            return
        watcher = Watcher(settings, _say, time.time())
        connection = Connection(watcher, _say)
        watcher.save()  # fail now if the file cannot be written
        for line in watcher.plan():
            _say(line)
        handlers = {
            number: signal.signal(number, connection.stop) for number in (signal.SIGINT, signal.SIGTERM)
        }
        try:
            connection.run()
            watcher.finish(time.time())
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
