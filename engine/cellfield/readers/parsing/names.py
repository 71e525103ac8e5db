"""Vendors' compound names of cells, taken apart into columns that a site plan may have."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from cellfield.base.arrays import Integers
from cellfield.readers.parsing.columns import matches
from cellfield.readers.parsing.tables import Table

LOCAL_CELL = ("ci|cid|(local)?cell(id|no|number)?|lcrid|(本地)?小区(id|标识|号)",)
_NODE = ("(enodeb|enb|lnbts)(id|标识)?",)
_ECI = ("eci|e?cgi|ecellid|cellidentity",)
# An LTE cell's identity is its node's number times this, plus its own number within the node.
_CELLS_PER_NODE = 256
# Names come before the counters.
_FIRST_COLUMNS = 10
_MOST_PARTS = 12
_LONGEST_NAME = 500


def with_name_parts(table: Table) -> Table:
    """With a column for each part of a name, and with an LTE cell's identity both whole and in its parts."""
    for column in table.columns[:_FIRST_COLUMNS]:
        # The first row may be one of sums.
        examples = (str(table.frame[column].iloc[row]) for row in (0, len(table) // 2))
        if not (names := next(filter(None, (_parts(text, column) for text in examples)), None)):
            continue
        codes, distinct = table.coded(column)
        parts = [_parts(text, column) for text in distinct]
        for name in list(names)[-_MOST_PARTS:]:
            table = _with_derived(table, name, codes, [each.get(name, "") for each in parts])
    return _with_identity(table)


def _parts(text: str, header: str) -> dict[str, str]:
    """Of ``eNodeB ID=101, Cell ID=1``, of ``LNBTS-7/LNCEL-1``, or of ``Duomo_1(11)``."""
    text = text[:_LONGEST_NAME]
    if "=" in text:
        return {name.strip(): value.strip() for name, value in re.findall(r"([^=,/]+)=([^=,/]*)", text)}
    if numbered := re.fullmatch(r"(.*\S) ?\((\d+)\)", text):
        return {f"{header} name": numbered[1], f"{header} id": numbered[2]}
    path = re.findall(r"(?:^|/)([A-Z]{3,})-([^/]+)", text)
    return dict(path) if len(path) > 1 else {}


def _with_identity(table: Table) -> Table:
    whole, nodes, cells = (matches(table.columns, tiers) for tiers in (_ECI, _NODE, LOCAL_CELL))
    if whole and not (nodes and cells):
        codes, distinct = table.coded(whole[0])
        pairs = [_node_and_cell(text) for text in distinct]
        if any(node for node, _ in pairs):
            table = _with_derived(table, "eNodeB ID", codes, [node for node, _ in pairs])
            table = _with_derived(table, "Local Cell ID", codes, [cell for _, cell in pairs])
    elif nodes and len(cells) == 1 and not whole:
        codes, parts = table.combinations([nodes[0], cells[0]])
        node, cell = (pd.to_numeric(each, errors="coerce").to_numpy(float) for each in parts.values())
        identities = np.where(cell < _CELLS_PER_NODE, node * _CELLS_PER_NODE + cell, np.nan)
        if np.isfinite(identities).any():
            texts = [f"{each:.0f}" if np.isfinite(each) else "" for each in identities]
            table = _with_derived(table, "ECI", codes, texts)
    return table


def _node_and_cell(text: str) -> tuple[str, str]:
    """From ``1280001``, or from country, network, node and cell as in ``460-00-5000-1``."""
    if found := re.fullmatch(r"\d{3}-\d{1,3}-(\d+)-(\d{1,3})", text):
        return found[1], found[2]
    if not re.fullmatch(r"\d{4,9}", text):
        return "", ""
    node, cell = divmod(int(text), _CELLS_PER_NODE)
    return str(node), str(cell)


def _with_derived(table: Table, name: str, codes: Integers, texts: list[str]) -> Table:
    if name in table.columns:
        return table
    return replace(table.with_column(name, codes, texts), derived=(*table.derived, name))
