"""Small exports, named and indexed as the screening microscopes do."""

import itertools

import numpy as np
import tifffile

GUID = "0B1C2D3E-AAAA-4BBB-8CCC-{:012d}"
NAMES = ("DAPI", "GFP")
WELLS = {"B02": (2, 2), "C11": (3, 11)}
VOXEL, SECONDS = (1.5, 0.6, 0.6), 90


def pixels(shape=(2, 2, 3)):
    """Random planes by well, field, time, channel and slice."""
    return np.random.default_rng(0).integers(1, 4000, (2, 2, *shape, 12, 14), np.uint16)


def _planes(data):
    places = itertools.product(enumerate(WELLS.items()), np.ndindex(*data.shape[1:5]))
    for (number, (well, (row, column))), index in places:
        yield data[number, *index], well, row, column, *(n + 1 for n in index)


def _clock(t):
    return f"10:{SECONDS * t // 60:02d}:{SECONDS * t % 60:02d}.000"


def write_operetta(folder, data, maps=False):
    """With `maps`, the channels are described once, as later versions of Harmony do."""
    (folder := folder / "Images").mkdir(parents=True)
    sizes = "".join(f'<ImageResolution{a} Unit="m">6E-07</ImageResolution{a}>' for a in "XY")
    about, body = [f"<ChannelName>{name}</ChannelName>{sizes}" for name in NAMES], ""
    for plane, _, row, column, f, t, c, z in _planes(data):
        name = f"r{row:02d}c{column:02d}f{f:02d}p{z:02d}-ch{c}sk{t}fk1fl1.tiff"
        camera = {"resolution": (1550, 1550), "resolutionunit": "CENTIMETER"}
        tifffile.imwrite(folder / name, plane, metadata=None, **camera)
        body += (
            f"<Image><URL>{name}</URL><Row>{row}</Row><Col>{column}</Col><FieldID>{f}</FieldID>"
            f"<PlaneID>{z}</PlaneID><TimepointID>{t - 1}</TimepointID><ChannelID>{c}</ChannelID>"
            f'{"" if maps else about[c - 1]}<PositionZ Unit="m">{1.5e-6 * (z - 2)}</PositionZ>'
            f"<AbsTime>2024-01-01T{_clock(t)}+01:00</AbsTime></Image>"
        )
    entries = "".join(f'<Entry ChannelID="{c}">{e}</Entry>' for c, e in enumerate(about, 1)) * maps
    (folder / ("Index.xml" if maps else "Index.idx.xml")).write_text(
        f'<EvaluationInputData xmlns="urn:harmony"><Maps><Map>{entries}</Map></Maps>'
        f"<Images>{body}</Images></EvaluationInputData>",
        "utf-8-sig",
    )


def write_yokogawa(folder, data, named=True):
    """Unless `named`, only the index says where a file belongs."""
    folder.mkdir(parents=True)
    records = (
        '<b:MeasurementRecord b:Type="ERR" b:Row="1" b:Column="1">No focus</b:MeasurementRecord>'
    )
    for number, (plane, well, row, column, f, t, c, z) in enumerate(_planes(data)):
        name = f"P_{well}_T{t:04d}F{f:03d}L01A{c:02d}Z{z:02d}C{c:02d}.tif"
        tifffile.imwrite(folder / (name := name if named else f"W{number}.tif"), plane)
        records += (
            f'<b:MeasurementRecord b:Type="IMG" b:Time="2024-01-01T{_clock(t)}" b:Row="{row}" '
            f'b:Column="{column}" b:TimePoint="{t}" b:FieldIndex="{f}" b:ZIndex="{z}" b:Ch="{c}" '
            f'b:ActionIndex="{c}" b:Z="{-1.5 * z}">{name}</b:MeasurementRecord>'
        )
    tifffile.imwrite(folder / "SC_BP445-45_20x_CH01.tif", plane)
    size = 'b:HorizontalPixelDimension="0.6" b:VerticalPixelDimension="0.6"'
    for name, body in {
        "MeasurementData.mlf": records,
        "MeasurementDetail.mrf": "".join(
            f'<b:MeasurementChannel b:Ch="{c}" {size}/>' for c in "12"
        ),
        "a.mes": "".join(f'<b:Channel b:Ch="{c}" b:Target="{e}"/>' for c, e in enumerate(NAMES, 1)),
    }.items():
        (folder / name).write_text(f'<b:Root xmlns:b="urn:bts">{body}</b:Root>')


def write_imagexpress(folder, data):
    """With a thumbnail of each plane, and a projection of each stack."""
    for number, (plane, well, _, _, f, t, c, z) in enumerate(_planes(data)):
        about = {"spatial-calibration-state": "on", "spatial-calibration-units": "um"}
        about |= {"spatial-calibration-x": 0.6, "spatial-calibration-y": 0.6}
        about |= {"_IllumSetting_": NAMES[c - 1], "z-position": 9000 + 1.5 * z}
        about["acquisition-time-local"] = f"20240101 {_clock(t)}"
        text = "".join(f'<prop id="{k}" type="string" value="{v}"/>' for k, v in about.items())
        text = f"<MetaData><PlaneInfo>{text}</PlaneInfo></MetaData>"
        (home := folder / f"TimePoint_{t}" / f"ZStep_{z}").mkdir(parents=True, exist_ok=True)
        stem, code = f"My plate_{well}_s{f}_w{c}", GUID.format(number)
        files = {home / f"{stem}{code}.tif": plane, home / f"{stem}_thumb{code}.tif": plane[::4]}
        files |= {home.parent / f"{stem}{code}.tif": plane // 2} if z == 1 else {}
        for path, values in files.items():
            tifffile.imwrite(path, values, description=text, software="MetaSeries", metadata=None)


def write_named(folder, data, name="{well}_f{field}_{channel}.tif"):
    for plane, well, row, column, f, t, c, z in _planes(data):
        parts = {"well": well, "row": well[0], "column": column, "field": f, "t": t, "z": z + 8}
        path = folder / name.format(channel=NAMES[c - 1], number=row, **parts)
        path.parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(path, plane)
