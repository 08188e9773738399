"""Flow diagrams of the shipped Tennessee Eastman plants, drawn for tepsim on a sheet 560 units wide."""

from collections.abc import Collection
from typing import NamedTuple

from tepsim.plant.signals import Signals


class Vessel(NamedTuple):
    """`x` and `y` are its centre."""

    name: str
    x: int
    y: int
    width: int
    height: int


class Instrument(NamedTuple):
    """A box of 100 by 34 around `x` and `y`. `lead` is the point, as "x y", to which a thin line ties it."""

    tag: str
    label: str
    x: int
    y: int
    lead: str = ""


class Diagram(NamedTuple):
    """`pipes` are SVG paths in the direction of flow. It fits a plant that has the tags of `marks`, by these names."""

    height: int
    marks: dict[str, str]
    pipes: tuple[str, ...]
    vessels: tuple[Vessel, ...]
    instruments: tuple[Instrument, ...]
    labels: tuple[Instrument, ...] = ()

    def keeping(self, tags: Collection[str]) -> "Diagram":
        """With only the instruments of these tags. One that named the end of a pipe stays among the `labels`."""
        kept = tuple(each for each in self.instruments if each.tag in tags)
        labels = tuple(each for each in self.instruments if each.tag not in tags and not each.lead)
        return self._replace(instruments=kept, labels=self.labels + labels)


_DOWNS_VOGEL = Diagram(
    height=480,
    marks={"xmeas7": "Reactor pressure", "xmeas15": "Stripper level"},
    pipes=(
        "M102 40H178",
        "M102 85H178",
        "M102 130H178",
        "M180 40V193",
        "M222 225H250V120H283",
        "M367 120H405V153",
        "M405 245V338",
        "M432 165H450V40H382",
        "M292 40H182",
        "M450 40H505V66",
        "M102 405H368",
        "M370 360H262V325H128V165H178",
        "M405 430V455H453",
    ),
    vessels=(
        Vessel("Reactor", 180, 250, 84, 110),
        Vessel("Condenser", 326, 120, 82, 36),
        Vessel("Separator", 402, 200, 74, 90),
        Vessel("Compressor", 336, 40, 88, 36),
        Vessel("Stripper", 405, 385, 70, 90),
    ),
    instruments=(
        Instrument("xmeas1", "A feed", 52, 40),
        Instrument("xmeas2", "D feed", 52, 85),
        Instrument("xmeas3", "E feed", 52, 130),
        Instrument("xmeas4", "A/C feed", 52, 405),
        Instrument("xmeas7", "Pressure", 52, 205, "140 220"),
        Instrument("xmeas8", "Level", 52, 250, "138 250"),
        Instrument("xmeas9", "Temperature", 52, 295, "140 280"),
        Instrument("xmeas5", "Recycle", 238, 78, "238 40"),
        Instrument("xmeas10", "Purge", 505, 85),
        Instrument("xmeas13", "Pressure", 505, 160, "439 185"),
        Instrument("xmeas12", "Level", 505, 205, "439 205"),
        Instrument("xmeas11", "Temperature", 505, 250, "439 225"),
        Instrument("xmeas18", "Temperature", 505, 320, "440 360"),
        Instrument("xmeas15", "Level", 505, 365, "440 380"),
        Instrument("xmeas40", "G in product", 505, 410, "505 440"),
        Instrument("xmeas17", "Product", 505, 455),
        Instrument("operating_cost", "Running cost", 52, 455, "52 455"),
    ),
)
_REACTOR = Diagram(
    height=270,
    marks={"pressure": "Reactor pressure", "purge_a": "A in the purge", "product_flow": "Product flow"},
    pipes=("M102 105H228", "M102 165H228", "M280 70V30H453", "M280 200V245H453"),
    vessels=(Vessel("Reactor", 280, 135, 100, 130),),
    instruments=(
        Instrument("feed1_flow", "Main feed", 52, 105),
        Instrument("feed2_flow", "A feed", 52, 165),
        Instrument("feed1_valve", "Main feed valve", 160, 62, "160 105"),
        Instrument("feed2_valve", "A feed valve", 160, 208, "160 165"),
        Instrument("purge_valve", "Purge valve", 365, 30),
        Instrument("purge_flow", "Purge", 505, 30),
        Instrument("purge_a", "A in the purge", 505, 76, "440 30"),
        Instrument("pressure", "Pressure", 395, 112, "330 112"),
        Instrument("level", "Level", 395, 168, "330 168"),
        Instrument("product_flow", "Product", 505, 245),
    ),
)


def diagram_for(signals: Signals) -> Diagram | None:
    """The diagram of this plant, if it is one that has one. A trim's instrument shows all that its valve is told."""
    by_tag = signals.by_tag
    for diagram in (_DOWNS_VOGEL, _REACTOR):
        if all(tag in by_tag and by_tag[tag].description == name for tag, name in diagram.marks.items()):
            present = diagram.keeping(by_tag)
            instruments = (each._replace(tag=by_tag[each.tag].total or each.tag) for each in present.instruments)
            return present._replace(instruments=tuple(instruments))
    return None
