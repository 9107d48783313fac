import copy
import json

import pytest

import biomech_fenicsx as bf
from biomech_fenicsx.core.readonly import read_only


def test_edits_raise_at_any_depth_and_copies_are_plain():
    table = read_only({"c": [1, [2]]}, "make another")
    for edit in (table.clear, table["c"].pop, table["c"][1].reverse, lambda: table.update(c=0)):
        with pytest.raises(bf.InputError, match="make another"):
            edit()
    (other := copy.deepcopy(table))["c"][1].append(3)
    assert (json.dumps(table), other) == ('{"c": [1, [2]]}', {"c": [1, [2, 3]]})
