"""The columns that this package adds to PyPSA's tables. Checks and docs both read this table."""

from math import nan
from typing import NamedTuple


class Attribute(NamedTuple):
    """One extra column. A name that ends in `_k` stands for `_1`, `_2` and so on."""

    components: tuple[str, ...]
    name: str
    unit: str
    meaning: str
    default: float = nan
    varying: bool = False
    signed: bool = False
    flag: bool = False  # True or False, kept as 1 or 0 so that blanks survive every format


BUS, LINK, GENERATOR, UNIT = ("Bus",), ("Link",), ("Generator",), ("Generator", "Link")
STORAGE = ("StorageUnit", "Store")
GENERATOR_CARRIER = "generator_carrier"

INPUTS = (
    Attribute(BUS, "pressure_min", "bar", "Lowest absolute pressure of a gas node.", varying=True),
    Attribute(BUS, "pressure_max", "bar", "Highest absolute pressure of a gas node.", varying=True),
    Attribute(
        BUS,
        "pressure_initial",
        "bar",
        "Pressure before the first snapshot, for linepack. Empty means a cyclic day.",
    ),
    Attribute(
        BUS,
        "pressure_final",
        "bar",
        "A solve ends with no less linepack than these give. Empty means what it began with.",
    ),
    *(
        Attribute(
            (component,),
            f"{state}_measured",
            unit,
            "At the start of a snapshot, for a solve that begins there. Empty elsewhere.",
            varying=True,
            signed=component == "Store",
        )
        for component, state, unit in (
            ("Bus", "pressure", "bar"),
            ("Store", "e", "MWh"),
            ("StorageUnit", "state_of_charge", "MWh"),
        )
    ),
    Attribute(BUS, "v_ang_limit", "degrees", "Largest angle, either way, to the slack bus."),
    Attribute(LINK, "weymouth", "MW/bar", "The constant K of a pipeline.", varying=True),
    Attribute(
        LINK,
        "elevation_factor",
        "",
        "The factor e on the squared pressure at `bus1`; above 1 where a pipe climbs.",
        default=1.0,
        varying=True,
    ),
    Attribute(LINK, "linepack_per_bar", "MWh/bar", "Gas in a pipe for each bar of mean pressure."),
    Attribute(
        LINK, "energy_density", "MWh/(m3 bar)", "Of the gas, for `add_linepack` and for `power`."
    ),
    Attribute(("Store",), "holds_linepack", "", "1 on `<node> linepack`, which a solve adds."),
    Attribute(LINK, "ratio_min", "", "Lowest ratio of outlet to inlet pressure.", varying=True),
    Attribute(LINK, "ratio_max", "", "Highest ratio of outlet to inlet pressure.", varying=True),
    *(
        Attribute(LINK, name, "", meaning, default=0.0, flag=True)
        for name, meaning in (
            ("switchable", "Whether a valve or a station can close."),
            ("bypass", "Whether a station can let gas pass either way, at equal pressures."),
            ("reversible", "Whether a station can also work from `bus1` to `bus0`."),
        )
    ),
    Attribute(LINK, "bypass_forward_max", "MW", "The most that a bypass passes towards `bus1`."),
    Attribute(LINK, "switching_cost", "currency", "For each change of mode.", default=0.0),
    *(
        Attribute(LINK, name, "bar", f"{meaning}, while a station works.", varying=True)
        for name, meaning in (
            ("inlet_pressure_min", "Lowest pressure where the gas enters"),
            ("outlet_pressure_max", "Highest pressure where the gas leaves"),
            ("pressure_drop_min", "Least fall in pressure"),
            ("pressure_drop_max", "Greatest fall in pressure"),
        )
    ),
    Attribute(LINK, "power_max", "MW", "Limit on a compressor's shaft power.", varying=True),
    Attribute(LINK, "isentropic_efficiency", "", "Of a compressor.", default=0.8),
    Attribute(LINK, "heat_capacity_ratio", "", "Of a compressor's gas.", default=1.3),
    Attribute(
        LINK,
        "drive_efficiency",
        "",
        "Shaft power for each MW of gas, or of electricity at `bus2`. Empty means none is drawn.",
    ),
    Attribute(
        (*UNIT, "Process"),
        "corrective_ramp",
        "per unit of `p_nom`",
        "Largest move, either way, from the base dispatch. Empty means no limit.",
        varying=True,
    ),
    Attribute(
        STORAGE,
        "corrective_ramp",
        "per unit of `p_nom`, or of a Store's `e_nom`",
        "Largest move, in MW either way, from the base schedule. Empty means no limit.",
        varying=True,
    ),
    Attribute(UNIT, "heat_rate_k", "MWh/MWh", "Fuel for each MWh on segment k."),
    Attribute(UNIT, "segment_end_k", "per unit of `p_nom`", "Output at which segment k ends."),
    Attribute(UNIT, "no_load_fuel", "MW", "Fuel burnt while on.", default=0.0),
    Attribute(UNIT, "start_up_fuel", "MWh", "Fuel for each start.", default=0.0),
    Attribute(UNIT, "shut_down_fuel", "MWh", "Fuel for each stop.", default=0.0),
    Attribute(GENERATOR, "sheds_load", "", "1 on `<load> shed`; `marginal_cost` is its value."),
    Attribute(GENERATOR, "dr_share", "", "Responsive share, on `<load> DR`.", varying=True),
    Attribute(
        GENERATOR, "dr_bid_k", "currency/MWh", "Value of segment k.", varying=True, signed=True
    ),
    Attribute(GENERATOR, "dr_width_k", "", "Relative width of segment k.", default=1.0),
    Attribute(
        GENERATOR,
        "dr_load_max",
        "MW",
        "Ceiling on the scheduled load. Empty means the forecast times 1 + `dr_share`.",
        varying=True,
    ),
    Attribute(
        GENERATOR,
        "dr_max_curtailed",
        "MWh",
        "Most net energy given up in the whole schedule; may be infinite.",
        default=0.0,
    ),
    Attribute(GENERATOR, "dr_min_on_time", "snapshots", "Least time restored.", default=1.0),
    Attribute(GENERATOR, "dr_min_off_time", "snapshots", "Least time curtailed.", default=1.0),
)

TEXT_INPUTS = (
    Attribute(
        LINK,
        GENERATOR_CARRIER,
        "",
        "Global constraints count the unit as they would a Generator of this carrier.",
    ),
)

OUTPUTS = (
    Attribute(BUS, "pressure", "bar", "Absolute pressure; 0 at other buses.", varying=True),
    Attribute(LINK, "direction", "", "1 from `bus0` to `bus1`, -1 against.", varying=True),
    Attribute(LINK, "mode", "", "1 active, -1 reversed, 2 open, 0 closed.", varying=True),
    Attribute(LINK, "power", "MW", "A compressor's shaft power.", varying=True),
    Attribute(LINK, "linepack", "MWh", "Gas in a pipe at the end of a snapshot.", varying=True),
    Attribute(GENERATOR, "curtailed", "", "1 while a responsive load is curtailed.", varying=True),
    *(
        Attribute(
            (*UNIT, "Process", *STORAGE),
            name,
            "MW",
            f"Reserve band: most that `p` or `p0` {verb}.",
            varying=True,
        )
        for name, verb in (("reserve_up", "rises"), ("reserve_down", "falls"))
    ),
)


def generic_name(column: str) -> str:
    """`dr_bid_3` as the table writes it: `dr_bid_k`."""
    stem, _, number = column.rpartition("_")
    return f"{stem}_k" if number.isdigit() else column


def find_input(component: str, column: str) -> Attribute | None:
    """The table's entry for a column, if the column is ours."""
    name = generic_name(column)
    return next((a for a in INPUTS if a.name == name and component in a.components), None)
