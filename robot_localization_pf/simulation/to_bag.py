"""`pfloc simulate`: a scene as a bag, with all that is needed to replay and to score it."""

from __future__ import annotations

from pathlib import Path

from ..bags.formats import BagFormat
from ..bags.writer import BagWriter
from ..messages.encode import encode_map
from ..messages.types import MAP_TYPE, Map
from ..replay.output_folder import staged_output, write_summary
from ..replay.ownership import SUMMARY
from ..replay.tum import tum_line
from ..settings.params_file import params_text
from ..world.map_file import save_map
from .scene import Scene
from .sensors import Published
from .trial import Trial, has_ended

FILES = ('bag', 'map.yaml', 'map.pgm', 'params.yaml', 'reference.tum', SUMMARY)


def simulate_to_bag(scene: Scene, out: Path, seed: int = 0, bag_format: BagFormat | None = None) -> float:
    """Return the simulated seconds. The localizer runs only if there are goals to be followed on its estimate."""
    trial = Trial(scene, seed, is_localizing=bool(scene.goals))
    simulator = trial.simulator
    with staged_output(out, FILES, 'simulate') as scratch:
        with (
            BagWriter(scratch / 'bag', bag_format or BagFormat()) as bag,
            open(scratch / 'reference.tum', 'w') as reference,
        ):

            def write(message: Published, is_latched: bool = False) -> None:
                bag.write(
                    '/' + message.topic.lstrip('/'), message.type_name, simulator.time_ns, message.data, is_latched
                )

            write(simulator.static_transforms(), is_latched=True)
            write(Published('map', MAP_TYPE, encode_map(Map('map', scene.grid), simulator.time_ns)), is_latched=True)
            trial.on_message = write
            while not has_ended(simulator, trial.pilot):
                trial.step()
                reference.write(tum_line(simulator.time_ns, simulator.truth))
        save_map(scene.grid, scratch / 'map.yaml')
        (scratch / 'params.yaml').write_text(params_text(scene.parameters), encoding='utf-8')
        write_summary(scratch, {'seconds': simulator.seconds, 'seed': seed}, FILES)
    return simulator.seconds
