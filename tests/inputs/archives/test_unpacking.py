"""Gzipped files, and the copies and listings of URLs."""

import gzip
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import fsspec
import pytest
from fsspec.implementations.memory import MemoryFileSystem
from numpy.testing import assert_allclose

import xcompound
from xcompound.errors import InputError
from xcompound.inputs.archives import resolve_paths, unpacking

TABLE = b"date,pr (mm)\n2001-01-30,1.5\n2001-01-31,2.5\n"


def gzipped(path):
    packed = path.with_name(f"{path.name}.gz")
    packed.write_bytes(gzip.compress(path.read_bytes()))
    return packed


@pytest.fixture
def site(tmp_path):
    """Serve the test's folder, and return its URL."""
    pytest.importorskip("aiohttp")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_real_cru_ts(shared):
    wet = xcompound.open(shared / "data/tables/cru_ts4.06.1901.2021.wet.dat.nc.gz").wet
    assert_allclose(wet.mean(), 11.90, atol=0.005)


def test_a_folder_gives_each_file_once_whether_gzipped_or_not(make, tmp_path):
    first, second = make.save(make.cmip(value=280), make.cmip(start="2000-01-11", value=290))
    gzipped(first)
    packed = gzipped(second)
    second.unlink()
    assert resolve_paths(tmp_path) == [str(first), str(packed)]
    assert_allclose(xcompound.open(tmp_path).tas[:, 0, 0], [280] * 10 + [290] * 10)


def test_a_gzipped_table(tmp_path):
    (tmp_path / "gauge.csv.gz").write_bytes(gzip.compress(TABLE))
    assert_allclose(xcompound.open(tmp_path).pr, [1.5, 2.5])


def test_a_gzip_that_is_cut_short_or_too_large(make, monkeypatch):
    packed = gzipped(*make.save(make.cmip()))
    with monkeypatch.context() as patch:
        patch.setattr(unpacking, "MAX_UNPACKED_BYTES", 100)
        with pytest.raises(InputError, match="unpacks to more than"):
            xcompound.open(packed)
    packed.write_bytes(packed.read_bytes()[:-20])
    with pytest.raises(InputError, match=r"nc\.gz is a gzip file that is truncated"):
        xcompound.open(packed)


def test_a_query_is_no_part_of_a_name(make, tmp_path, site):
    (path,) = make.save(make.cmip(value=280))
    (tmp_path / "gauge.csv").write_bytes(TABLE)
    assert_allclose(xcompound.open(f"{site}/{path.name}?key=a/b").tas, 280)
    assert_allclose(xcompound.open(f"{site}/gauge.csv?download=1").pr, [1.5, 2.5])


def test_a_store_may_have_a_query(make, tmp_path, site):
    make.cmip(value=280).to_zarr(tmp_path / "heat.zarr", zarr_format=2)
    assert_allclose(xcompound.open(f"{site}/heat.zarr?key=a/b").tas, 280)


def test_a_copy_is_known_by_the_name_of_its_file(make, tmp_path, site):
    file = make.cmip("tx", value=1, **{"E-OBS_version": "30.0e"})
    file.tx.attrs["units"] = "Celsius"
    file.to_netcdf(tmp_path / "tx_ens_spread_0.1deg.nc")
    spread = xcompound.open(f"{site}/tx_ens_spread_0.1deg.nc?download=1").tx
    assert spread.no_role == "is the spread of the ensemble"


class Remembering(MemoryFileSystem):
    """Keeps its listings until it is told otherwise, as object stores do."""

    def ls(self, path, detail=True, **options):
        if path not in self.dircache:
            self.dircache[path] = super().ls(path, detail=True)
        return self.dircache[path]

    def invalidate_cache(self, path=None):
        self.dircache.clear()


def test_a_folder_is_listed_afresh(monkeypatch):
    system = Remembering()
    monkeypatch.setattr(fsspec.core, "url_to_fs", lambda url: (system, "/growing"))
    for count in 1, 2:
        system.pipe_file(f"/growing/{count}.nc", b"")
        assert len(resolve_paths("memory://growing")) == count
    system.rm("/growing", recursive=True)
