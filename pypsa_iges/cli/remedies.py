"""The library's remedies name Python calls. These say them with flags, keys and tables.

`tests/cli/test_remedies.py` fails for a message of the package that is missing here.
"""

import re

from pypsa_iges.errors import InputError


class ConfigError(InputError):
    """An error at a line of the config, where the library's keywords are keys, not flags."""


_EDITABLE = "(-o NAME.xlsx saves a network as tables that you can edit)"
_PHRASES = {
    # Sections of the config
    r"raise their `p_nom`": "raise their `p_nom` under [[gas_supplier]] in the config",
    r"Call add_linepack": "Add [linepack] to the config",
    r"Split it with split_pipes": "Split it with [split_pipes] in the config",
    r"iges_dro needs a value": "A robust schedule needs a value",
    r"[Cc]all (pypsa_iges\.)?add_load_shedding": "add [shedding] to the config",
    r"Call set_uncertainty or fit_uncertainty first, or solve with iges_deterministic": (
        "Add [uncertainty] to the config"
    ),
    r"Call set_uncertainty again": "State [uncertainty] in the config again",
    r"Give set_uncertainty a Series with every one of n\.snapshots": (
        "State [uncertainty] in the config again"
    ),
    r"(given to|in|with) (set|fit)_uncertainty": "under [uncertainty]",
    r"fit_uncertainty:": "[uncertainty]",
    r"fit with by_hour=False": "set `by_hour = false` under [uncertainty]",
    r"Call once for each load's own curve": "Give each load's own curve a [[response]]",
    r"with add_gas_unit or set_fuel_curve": "under [[gas_unit]]",
    r"Give it segments with set_fuel_curve": "Give it a list of heat rates under [[gas_unit]], "
    "or set it to 0",
    r", or a Gas\(\.\.\.\)": ", or give `per_bar`",
    r", or a Series by snapshot": "",
    r"Give one number, a mapping by factor": 'Give one number, or numbers by name: { "a" = 1 }',
    r'`method="(\w+)"`': r"--method \1",
    r"`gap=([^`]+)`": r"--gap \1",
    r"A higher `time_limit`": "A higher --time-limit",
    r'`(prices|by)="(\w+)"`': r'`\1 = "\2"`',
    r"`foresight=True`": "`foresight = true` under [solver]",
    r"needs iges_dro\. Use that hook": "needs a robust run. Add [uncertainty] to the config",
    r", and `keep` fixes an earlier commitment": "",
    # Other commands
    r'evaluate\(flow="exact"\)': "pypsa-iges evaluate --flow exact",
    r"redispatch='causal'": "--redispatch causal",
    r"Solve with iges_dro": "Solve it with an [uncertainty] in the config",
    r"Solve it with n\.optimize.*": "Save one with: pypsa-iges solve NETWORK -o result.nc",
    r"solved without our hook": "solved by another program",
    r" with one of our hooks": " with pypsa-iges solve",
    r"only in our hooks": "only in pypsa-iges",
    r"needs our hooks": "only pypsa-iges reads",
    r"In Python, give the same `extra_functionality`.*": "Evaluate it in Python, or solve again.",
    r"diagnose\(n\) lists": "pypsa-iges solve --json lists",
    r"from_gaspowermodels takes those of its JSON file": "give the JSON link file too",
    r"Import report, kept in import_report\(n\):": "Import report:",
    r"Use from_mat(gas|power)": "Give it without the link file",
    r"(give time series to|use) attach_profiles": "give a table with --profiles",
    r"`time_series=True`": "--time-series",
    r"; recalibrate later": ", so the pipe constants are estimates",
    r"`friction_model='colebrook'`": "--friction-model colebrook",
    r", or a model as an object\. A JSON.*": ".",
    r" pandapower\.diagnostic\(net\) helps": " pandapower's diagnostic helps",
    r"`unit='(\w+)'`": r"--profile-unit \1",
    r", drop those samples, or pass the table through read_errors": " or drop those samples",
    r"from its source with write_network\. To keep only the grid.*": "from its source.",
    # The network's own tables
    r"Add (it|one) with add_(gas_node|pipeline)": "Import a gas grid that has it",
    r"(, or add it) with add_gas_node": "",
    r"Add one with add_valve": "Add a link with `ratio_min` and `ratio_max` of 1",
    r"Take one with n\.get_scenario\(name\)": "Save one of them as a network",
    r", or call n\.set_snapshots( first)?": ", or import the grids anew with this table",
    r"n\.snapshot_weightings": f"the weightings in the table 'snapshots' {_EDITABLE}",
    r"n\.snapshots": "the network's snapshots",
    r"(\d) the network's snapshots": r"\1 snapshots",
    r"n\.meta\['iges'\]\['format_version'\]": "in its metadata",
    r"\bn\.meta(\['iges'\])?": "the network's metadata",
    r"\bn\.objective": "the objective",
    r"\bn\.([a-z_]+)(\.index)?": r"the network's table '\1'",
}
_READING = {key: f"--{key}" for key in ("encoding", "decimal", "dayfirst", "timezone", "sheet")}
_IMPORTING = {
    "hhv": "--hhv",
    "scenario": "--scenario",
    "unit": "--profile-unit",
    "name": "--name",
    "marginal_cost": "--gas-price or --power-price",
    "max_loading_percent": "--max-loading-percent",
    "friction_model": "--friction-model",
}


def in_cli_terms(message: str, command: str | None) -> str:
    """The message for a user of this command; without a command, for one line of a config."""
    for phrase, replacement in _PHRASES.items():
        # Not within a path or a quoted name.
        message = re.sub(rf"(?<![/\\'-]){phrase}", replacement, message)
    ignore = "--unknown ignore" if command else '`unknown = "ignore"`'
    message = message.replace("unknown='ignore'", ignore).replace(". add [", ". Add [")
    flags = {} if command is None else _READING | (_IMPORTING if command == "import" else {})
    # After "no", "an" or "column", the word is one of the user's file.
    keyword = r"(?<!\bno )(?<!\ban )(?<!column )(?:the argument )?`(\w+)`"
    return re.sub(keyword, lambda found: flags.get(found[1], found[0]), message)
