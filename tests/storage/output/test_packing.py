import json
import pickle
import zlib

import numpy as np
import pytest

from models.hedging.ledger import Holding
from models.montecarlo.estimates import BlockValue, Tally
from storage.output.packing import pack, unpack


def test_a_result_comes_back_with_its_types_and_its_layout():
    columns = np.asfortranarray(np.arange(6.0).reshape(2, 3))
    value = BlockValue({"value": Tally.exact(np.array([0.1, np.nan]))}, columns)
    texts = np.array(["007", "Zoë"], np.dtypes.StringDType())
    given = [value, Holding(*np.eye(4)), {3: (np.float32(0.1), 0.1, "array", None)}, texts]
    back = unpack(pack(given))
    assert repr(back) == repr(given)
    assert np.isfortran(back[0].flows)


def test_any_cut_or_changed_byte_is_noticed():
    packed = pack({"a": np.arange(3.0)})
    for place in range(len(packed)):
        for damaged in (packed[:place], packed[:place] + bytes([packed[place] ^ 1]) + packed[place + 1 :]):
            with pytest.raises(ValueError, match=r"checksum|not a packed|Expecting"):
                unpack(damaged)


@pytest.mark.parametrize("foreign", [["record", "pathlib", "Path", {}], ["record", "models.errors", "suggest", {}]])
def test_only_our_own_records_are_read_back(foreign):
    description = json.dumps([foreign, []]).encode()
    content = len(description).to_bytes(8) + description
    with pytest.raises(ValueError, match="not one of our records"):
        unpack(zlib.crc32(content).to_bytes(4) + content)
    with pytest.raises(ValueError, match="checksum"):
        unpack(pickle.dumps([1]))
