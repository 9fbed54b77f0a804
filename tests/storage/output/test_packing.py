import io
import json
import pickle
from contextlib import suppress

import numpy as np
import pytest

from models.hedging.ledger import Holding
from models.montecarlo.estimates import BlockValue, Tally
from storage.output.packing import pack, unpack


def test_a_result_comes_back_with_its_types_and_its_layout():
    columns = np.asfortranarray(np.arange(6.0).reshape(2, 3))
    value = BlockValue({"value": Tally.exact(np.array([0.1, np.nan]))}, columns)
    texts = np.array(["007", "Zoë"], np.dtypes.StringDType())
    others = [np.arange(12).reshape(3, 4).T[::2], np.zeros((0, 2)), np.array(["2026-09-30"], "M8[D]"), np.array(["a"])]
    given = [value, Holding(*np.eye(len(Holding._fields))), {3: (np.float32(0.1), 0.1, "array", None)}, texts, others]
    back = unpack(pack(given))
    assert repr(back) == repr(given)
    assert np.isfortran(back[0].flows)


def test_no_cut_or_changed_byte_gives_another_result():
    packed = pack(given := {"a": np.arange(3.0)})
    for place in range(len(packed)):
        with pytest.raises(ValueError, match="not a packed"):
            unpack(packed[:place])
        with suppress(ValueError):  # a byte such as the archive's date bears on nothing
            assert repr(unpack(packed[:place] + bytes([packed[place] ^ 1]) + packed[place + 1 :])) == repr(given)


def archive(**members):
    np.savez(content := io.BytesIO(), **members)
    return content.getvalue()


@pytest.mark.parametrize("foreign", [["record", "pathlib", "Path", {}], ["record", "models.errors", "suggest", {}]])
def test_only_our_own_records_are_read_back(foreign):
    with pytest.raises(ValueError, match="not one of our records"):
        unpack(archive(description=np.frombuffer(json.dumps(foreign).encode(), np.uint8)))


@pytest.mark.parametrize("pickled", [pickle.dumps([1]), archive(description=np.array([{}]))], ids=["bare", "member"])
def test_nothing_is_unpickled(pickled):
    with pytest.raises(ValueError, match="pickle"):
        unpack(pickled)
