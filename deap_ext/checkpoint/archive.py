"""One saved state as the bytes of a zip: a JSON document and some .npy arrays."""

import io
import json
import zipfile
from typing import IO

import numpy as np

from deap_ext.checkpoint.classes import Classes
from deap_ext.checkpoint.decoding import Decoder
from deap_ext.checkpoint.encoding import Encoder
from deap_ext.checkpoint.migration import migrate
from deap_ext.errors import show
from deap_ext.space.arrays import State

FORMAT = "deap-ext checkpoint"
VERSION = 4
DOCUMENT = "checkpoint.json"


class NewerFormat(Exception):
    """Its argument is the version that the file has."""


def pack(content: State, classes: Classes, file: IO[bytes]) -> None:
    encoder = Encoder(classes)
    document = {"format": FORMAT, "version": VERSION, "content": encoder.encode(content)}
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(DOCUMENT, json.dumps(document | {"arrays": len(encoder.arrays)}))
        for i, array in enumerate(encoder.arrays):
            with archive.open(f"{i}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def unpack(packed: bytes, classes: Classes) -> State:
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        document = json.loads(archive.read(DOCUMENT))
        if document["format"] != FORMAT:
            raise ValueError(f"its format is {show(document['format'])}")
        if document["version"] > VERSION:
            raise NewerFormat(document["version"])
        # A member's checksum is verified only when it is read to its end.
        arrays = [
            np.lib.format.read_array(io.BytesIO(archive.read(f"{i}.npy")), allow_pickle=False)
            for i in range(document["arrays"])
        ]
    return migrate(dict(Decoder(arrays, classes).decode(document["content"])), document["version"])
