"""render.py INPUT OUT.ppm: draws a volume through ctypes. libscoria must be on the library path."""

import ctypes
import sys
from ctypes import byref, c_char_p, c_double, c_size_t, c_uint32, c_uint64
from pathlib import Path

WIDTH, HEIGHT = 320, 240

scoria = ctypes.CDLL("libscoria.so.0")
scoria.scoria_last_error.restype = c_char_p


class Handle(ctypes.Structure):
    _fields_ = (("id", c_uint64),)


class Camera(ctypes.Structure):
    _fields_ = (
        ("struct_size", c_size_t),
        ("eye", c_double * 3),
        ("target", c_double * 3),
        ("up", c_double * 3),
        ("fov_y_deg", c_double),
    )


def call(name: str, *arguments: object) -> None:
    if scoria[f"scoria_{name}"](*arguments) != 0:
        sys.exit(scoria.scoria_last_error().decode())


def main(source: str, output: str) -> None:
    engine, volume, view = Handle(), Handle(), Handle()
    call("engine_create", None, byref(engine))
    call("volume_open", source.encode(errors="surrogateescape"), None, byref(volume))
    call("view_create", engine, volume, c_uint32(WIDTH), c_uint32(HEIGHT), byref(view))

    # Zoom in a little on the default view.
    camera = Camera(struct_size=ctypes.sizeof(Camera))
    call("view_get_camera", view, byref(camera))
    camera.fov_y_deg = 24
    call("view_set_camera", view, byref(camera))

    rgba = ctypes.create_string_buffer(4 * WIDTH * HEIGHT)
    call("view_render", view, None)
    call("view_read_pixels", view, rgba, c_size_t(len(rgba)))
    call("volume_destroy", volume)
    call("engine_destroy", engine)

    rgb = bytearray(rgba.raw)
    del rgb[3::4]
    Path(output).write_bytes(f"P6\n{WIDTH} {HEIGHT}\n255\n".encode() + rgb)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(sys.argv[1], sys.argv[2])
