"""Files and other tools: tables, networks, pandapipes and pandapower."""
