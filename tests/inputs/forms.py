"""One scene of several dates, VV and VH, a mask, gaps and an empty date, in each of its forms."""

import shutil
from dataclasses import dataclass

import numpy as np
import rasterio
import rioxarray
import xarray
from odc.geo.geobox import GeoBox
from odc.geo.xr import xr_coords

import autotune
from tests.io.files import GRID, named, write
from tests.speckle.test_texture import textured

POLARISATIONS = ("VV", "VH")
LOOKS = 4
TO_DOMAIN = {"intensity": lambda x: x, "amplitude": np.sqrt, "db": lambda x: 10 * np.log10(x)}


@dataclass(frozen=True)
class Scene:
    """`layers` holds VV, VH and mask, each as (date, row, col), with NaN for no data."""

    layers: dict
    days: np.ndarray
    empty: int
    domain: str

    @classmethod
    def draw(cls, seed=0, count=5, shape=(96, 112), domain="db"):
        rng = np.random.default_rng(seed)
        ground = 0.05 * textured(rng, max(shape), strength_db=1)[: shape[0], : shape[1]]
        empty, layers = int(rng.integers(count)), {}
        for name, gain in zip(POLARISATIONS, (1, 0.2), strict=True):
            seeds = rng.integers(2**31, size=count).tolist()
            dates = np.stack(
                [autotune.simulate(gain * ground, looks=LOOKS, seed=s)[0] for s in seeds]
            )
            for at, date in enumerate(dates):
                date[10 + 7 * at : 13 + 7 * at] = date[-12:, : 5 + at] = np.nan
            dates[empty] = np.nan
            layers[name] = TO_DOMAIN[domain](dates)
        layers["mask"] = np.float32(1 + (ground > 0.06) + np.zeros((count, 1, 1)))
        return cls(layers, np.datetime64("2021-01-01") + 12 * np.arange(count), empty, domain)

    @property
    def dates(self):
        """Those that have data."""
        return [str(day) for day in np.delete(self.days, self.empty)]

    @property
    def shape(self):
        return self.layers["VV"].shape[1:]

    def each(self):
        for at, day in enumerate(self.days):
            for name, dates in self.layers.items():
                yield day.item(), name, dates[at]

    def dataset(self):
        """As odc.stac.load gives it."""
        coords = xr_coords(GeoBox(self.shape, GRID["transform"], GRID["crs"]))
        found = xarray.Dataset(
            {name: (("time", "y", "x"), dates) for name, dates in self.layers.items()},
            {"time": self.days.astype("M8[ns]"), **coords},
        )
        for name in self.layers:
            found[name].encoding["grid_mapping"] = "spatial_ref"
        return found


def folder(scene, place):
    (place / "scene").mkdir()
    for day, name, pixels in scene.each():
        write(place / "scene" / f"S1_{day:%Y%m%d}_{name}.tif", pixels, nodata=np.nan)
    return place / "scene"


def zipped(scene, place):
    return shutil.make_archive(place / "zipped", "zip", folder(scene, place))


def file_for_each_date(scene, place):
    (place / "dates").mkdir()
    for at, day in enumerate(scene.days):
        names = list(scene.layers)[:: 1 if at % 2 else -1]
        pixels = np.nan_to_num(np.stack([scene.layers[name][at] for name in names]), nan=-9999)
        write(place / "dates" / f"{day}.tif", pixels, named(*names), nodata=-9999)
    return place / "dates"


def bands_of_one_file(scene, place):
    names = [f"{day:%Y%m%d}_{name}" for day, name, _ in scene.each()]
    return write(place / "a.tif", np.stack([pixels for *_, pixels in scene.each()]), named(*names))


def snap_stack(scene, place):
    (place / "stack.data").mkdir()
    entries = []
    for at, (day, name, pixels) in enumerate(scene.each()):
        mark = "mst" if at < 3 else f"slv{at - 2}"
        label = f"{'Sigma0_' if name in POLARISATIONS else ''}{name}_{mark}_{day:%d%b%Y}"
        write(place / "stack.data" / f"{label}.img", np.nan_to_num(pixels), driver="ENVI")
        entries.append(
            f"<Spectral_Band_Info><BAND_INDEX>{at}</BAND_INDEX><BAND_NAME>{label}</BAND_NAME>"
            "<NO_DATA_VALUE_USED>true</NO_DATA_VALUE_USED><NO_DATA_VALUE>0.0</NO_DATA_VALUE>"
            f'</Spectral_Band_Info><Data_File><DATA_FILE_PATH href="stack.data/{label}.hdr"/>'
            f"<BAND_INDEX>{at}</BAND_INDEX></Data_File>"
        )
    (place / "stack.dim").write_text(f"<Dimap_Document>{''.join(entries)}</Dimap_Document>")
    return place / "stack.dim"


def by_rioxarray(scene, place):
    """The files of a folder, opened and joined along time."""
    files = folder(scene, place)
    time = xarray.Variable("time", scene.days.astype("M8[ns]"))

    def opened(path):
        with rioxarray.open_rasterio(path, masked=True) as array:
            return array.squeeze("band", drop=True).load()

    return xarray.Dataset(
        {
            name: xarray.concat([opened(f) for f in sorted(files.glob(f"*_{name}.tif"))], time)
            for name in scene.layers
        }
    )


def netcdf(scene, place):
    by_rioxarray(scene, place).rio.write_coordinate_system().to_netcdf(place / "a.nc")
    return place / "a.nc"


def zarr(scene, place):
    south_first(scene, place).to_zarr(place / "a.zarr", consolidated=False)
    return place / "a.zarr"


def south_first(scene, place):
    return scene.dataset().isel(y=slice(None, None, -1))


def data_array(*dims):
    return lambda scene, place: scene.dataset().to_dataarray("band").transpose(*dims)


def lazy(form):
    return lambda scene, place: form(scene, place).chunk(time=2, y=50, x=70)


FILES = {
    "folder": folder,
    "zip": zipped,
    "a file for each date": file_for_each_date,
    "bands of one file": bands_of_one_file,
    "SNAP stack": snap_stack,
    "netCDF": netcdf,
    "Zarr": zarr,
}
IN_MEMORY = {
    "odc-geo Dataset": lambda scene, place: scene.dataset(),
    "rioxarray Dataset": by_rioxarray,
    "lazy Dataset": lazy(south_first),
    "time, band, y, x": data_array("time", "band", "y", "x"),
    "y, x, band, time": data_array("y", "x", "band", "time"),
    "lazy x, time, y, band": lazy(data_array("x", "time", "y", "band")),
}
FORMS = FILES | IN_MEMORY


def layers_of(labelled):
    """VV, VH and mask of a Dataset or DataArray, each as (date, row, col) with north up."""
    dataset = labelled if isinstance(labelled, xarray.Dataset) else labelled.to_dataset("band")
    north_up = dataset.sortby("y", ascending=False).transpose("time", "y", "x")
    return {name: north_up[name].to_numpy() for name in (*POLARISATIONS, "mask")}


def written_bands(result):
    """The pixels of `apply`'s GeoTIFFs by (polarisation, date), and the place of each file."""
    bands, places = {}, set()
    for image in result.images:
        with rasterio.open(image.output) as file:
            places.add((file.crs.to_epsg(), file.transform))
            for band in image.bands:
                number = file.descriptions.index(band.band) + 1 if file.count > 1 else 1
                bands[band.polarisation, band.date] = file.read(number, masked=True).filled(np.nan)
    return bands, places
