import netCDF4
import pytest
import xarray as xr

from amfnet.data.level1.files import open_level1, write_level1
from amfnet.errors import InputError
from tests.data.instruments.mission_files import swath


@pytest.mark.parametrize("model", ["NETCDF4", "NETCDF3_64BIT"])
def test_truncated_files_are_refused(tmp_path, model):
    path = tmp_path / "a.nc"
    write_level1(swath(8, 5), path)
    xr.load_dataset(path, decode_times=False).to_netcdf(path, format=model)
    open_level1(path).close()
    whole = path.read_bytes()
    for length in (100, len(whole) // 2, len(whole) - 40):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"a\.nc: is truncated"):
            open_level1(path)


def test_damage_inside_a_compressed_chunk_is_named(tmp_path):
    path = tmp_path / "a.nc"
    swath(60, 5, 200).to_netcdf(path, encoding={"radiance": {"zlib": True}})
    content = bytearray(path.read_bytes())
    content[len(content) // 2 : len(content) // 2 + 100] = bytes(100)
    path.write_bytes(content)
    with pytest.raises(InputError, match=r"a\.nc: is damaged, radiance cannot be read"):
        open_level1(path).load()


@pytest.mark.parametrize(("content", "message"), [(b"", "is empty"), (b"<html>", "is not a netCDF file")])
def test_other_files_are_refused(tmp_path, content, message):
    (tmp_path / "a.nc").write_bytes(content)
    with pytest.raises(InputError, match=message):
        open_level1(tmp_path / "a.nc")


@pytest.mark.parametrize(
    ("sizes", "chunks"),
    [((2**31, 450, 497), (1, 1, 9)), ((10**6, 4000, 9), (1, 1, 9)), ((9, 4000, 16000), (1, 1, 9)),
     ((4000, 450, 497), (1000, 450, 497))],
)  # fmt: skip
def test_absurd_sizes_are_refused_before_anything_is_read(tmp_path, sizes, chunks):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        dims = ("scanline", "ground_pixel", "spectral_channel")
        for dim, size in zip(dims, sizes, strict=True):
            file.createDimension(dim, size)
        file.createVariable("radiance", "f4", dims, zlib=True, chunksizes=chunks)
    with pytest.raises(InputError, match="above the limit of"):
        open_level1(tmp_path / "a.nc")
