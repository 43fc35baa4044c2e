import numpy as np
import xarray as xr

from yearclass.calibration.inference.cache import remembered


def test_draws_come_back_as_they_were_and_a_damaged_file_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("YEARCLASS_CACHE", str(tmp_path))
    names = {"fleet": np.array(["Ålesund", "44E3"], object), "year": [2001, 2002, 2003]}
    draws = xr.Dataset(
        {"q": (("fleet", "year"), np.full((2, 3), np.nan), {"units": "t"}), "form": 2}, names, {"lag": 1}
    )
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs={"sampler": "{}"}), "posterior": draws, "loo": draws > 0})
    made = []

    def make():
        made.append(1)
        return tree

    remembered(["inputs"], make)
    assert remembered(["inputs"], make).identical(tree)
    assert len(made) == 1
    (file,) = (tmp_path / "fits").iterdir()
    for length in (300, 0):
        file.write_bytes(file.read_bytes()[:length])
        assert remembered(["inputs"], make).identical(tree)
    assert len(made) == 3
