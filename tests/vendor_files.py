"""Small files in formats whose readers cannot write."""

import struct

import imagecodecs
import numpy as np


def _segment(name, body):
    return struct.pack("<16sqq", name, len(body), len(body)) + body


def write_czi(path, tiles, microns=(2.0, 0.5, 0.25), channels=(), zipped=False, times=()):
    """`tiles` are pairs of a uint16 plane and its place, such as {"X": 0, "Y": 0, "S": 1}."""
    blocks = []
    for plane, place in tiles:
        data = plane.astype("<u2").tobytes()
        if zipped:
            data = b"\3\1\1" + imagecodecs.zstd_encode(data[::2] + data[1::2])
        blocks.append((place, plane.shape, 1, 6 * zipped, data))
    write_czi_blocks(path, blocks, microns, channels)
    if len(times):
        content = bytearray(path.read_bytes())
        stamps = struct.pack(f"<ii{len(times)}d", 8 + 8 * len(times), len(times), *times)
        entry = struct.pack("<2s10xqi16x8s80s", b"A1", len(content), 0, b"CZTIMS", b"TimeStamps")
        head = (struct.pack("<i12x", len(stamps)) + entry).ljust(256, b"\0")
        content += _segment(b"ZISRAWATTACH", head + stamps)
        struct.pack_into("<q", content, 32 + 72, len(content))
        path.write_bytes(content + _segment(b"ZISRAWATTDIR", struct.pack("<i252x", 1) + entry))


def write_czi_blocks(path, tiles, microns=(2.0, 0.5, 0.25), channels=()):
    """A tile is its place, shape, pixel type, compression and stored bytes."""
    body, entries, start = b"", [], 32 + 512
    for place, shape, kind, packing, data in tiles:
        sizes = dict(zip("YX", shape, strict=False))
        entry = struct.pack("<2siqiiB5xi", b"DV", kind, start + len(body), 0, packing, 0, 7)
        for axis in "XYZCTSM":
            size = sizes.get(axis, 1)
            entry += struct.pack("<4siifi", axis.encode(), place.get(axis, 0), size, 0, size)
        head = struct.pack("<iiq", 0, 0, len(data)) + entry.ljust(240, b"\0")
        body += _segment(b"ZISRAWSUBBLOCK", head + data)
        entries.append(entry)
    steps = "".join(
        f'<Distance Id="{axis}"><Value>{step}e-6</Value></Distance>'
        for axis, step in zip("ZYX", microns, strict=True)
    )
    names = "".join(f'<Channel Name="{name}"/>' for name in channels)
    xml = (
        f"<ImageDocument><Metadata><Scaling><Items>{steps}</Items></Scaling><Information><Image>"
        f"<Dimensions><Channels>{names}</Channels></Dimensions></Image></Information></Metadata>"
        "</ImageDocument>"
    ).encode()
    about = _segment(b"ZISRAWMETADATA", struct.pack("<i252x", len(xml)) + xml)
    listing = _segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(tiles)) + b"".join(entries))
    end = start + len(body)
    header = struct.pack("<ii40xiqqiq", 1, 0, 0, end + len(about), end, 0, 0).ljust(512, b"\0")
    path.write_bytes(_segment(b"ZISRAWFILE", header) + body + about + listing)


def write_lif(path, stacks, microns=(2.0, 0.5, 0.25), times=()):
    """`stacks` maps names to (Z, 2, Y, X) uint16 arrays, whose channels are Blue and Green.

    With `times` in seconds, the first axis is T.
    """
    ticks = (f"{round((1.3e10 + time) * 1e3) * 10**4:x} " * 2 for time in times)
    stamps = f"<TimeStampList>{''.join(ticks)}</TimeStampList>" if times else ""
    elements, blocks = "", b""
    for number, (name, stack) in enumerate(stacks.items()):
        stack, block = np.ascontiguousarray(stack, "<u2"), f"MemBlock_{number}"
        channels = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" Min="0" Max="1" '
            f'NameOfMeasuredQuantity="" Unit="" LUTName="{colour}" IsLUTInverted="0" '
            f'BytesInc="{c * stack.strides[1]}" BitInc="0"/>'
            for c, colour in enumerate(["Blue", "Green"])
        )
        axes = "".join(
            f'<DimensionDescription DimID="{code}" NumberOfElements="{stack.shape[axis]}" '
            f'Origin="0" Length="{step * (stack.shape[axis] - 1)}e-6" Unit="m" '
            f'BytesInc="{stack.strides[axis]}" BitInc="0"/>'
            for code, axis, step in zip((4 if times else 3, 2, 1), (0, 2, 3), microns, strict=True)
        )
        elements += (
            f'<Element Name="{name}"><Data><Image><ImageDescription><Channels>{channels}</Channels>'
            f"<Dimensions>{axes}</Dimensions></ImageDescription>{stamps}</Image></Data>"
            f'<Memory Size="{stack.nbytes}" MemoryBlockID="{block}"/></Element>'
        )
        head = struct.pack("<IIBQBI", 0x70, 0, 0x2A, stack.nbytes, 0x2A, len(block))
        blocks += head + block.encode("utf-16-le") + stack.tobytes()
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project">'
        f"<Children>{elements}</Children></Element></LMSDataContainerHeader>"
    )
    head = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml))
    path.write_bytes(head + xml.encode("utf-16-le") + blocks)


def write_ome_set(folder, images, one_header=False):
    """(position, Z, Y, X) uint8 pixels as a file p{position}z{slice}.ome.tif for each plane."""
    import tifffile

    _, depth, height, width = images.shape
    body = "".join(
        f'<Image ID="Image:{p}"><Pixels DimensionOrder="XYZCT" Type="uint8" SizeX="{width}" '
        f'SizeY="{height}" SizeZ="{depth}" SizeC="1" SizeT="1" PhysicalSizeX="{p + 1}" '
        f'PhysicalSizeY="{p + 1}" PhysicalSizeZ="5">'
        + "".join(
            f'<TiffData FirstZ="{z}" IFD="0"><UUID FileName="p{p}z{z}.ome.tif">urn:{p}-{z}</UUID>'
            "</TiffData>"
            for z in range(depth)
        )
        + "</Pixels></Image>"
        for p in range(len(images))
    )
    schema = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    for p, z in np.ndindex(*images.shape[:2]):
        pointer = '<BinaryOnly MetadataFile="p0z0.ome.tif" UUID="urn:0-0"/>'
        own = pointer if one_header and p + z else body
        xml = f'<?xml version="1.0"?><OME xmlns="{schema}" UUID="urn:{p}-{z}">{own}</OME>'
        name = folder / f"p{p}z{z}.ome.tif"
        tifffile.imwrite(name, images[p, z], description=xml, metadata=None, ome=False)
