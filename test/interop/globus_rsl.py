"""Reads a JSON list of strings, and prints what Globus's C library makes of each: its unparse, or null."""
import ctypes
import json
import sys

rsl = ctypes.CDLL("libglobus_rsl.so.2")
module = ctypes.c_void_p.in_dll(rsl, "globus_i_rsl_module")
ctypes.CDLL("libglobus_common.so.0").globus_module_activate(ctypes.byref(module))
rsl.globus_rsl_parse.restype = ctypes.c_void_p
rsl.globus_rsl_unparse.argtypes = [ctypes.c_void_p]
rsl.globus_rsl_unparse.restype = ctypes.c_char_p


def unparsed(text):
    tree = rsl.globus_rsl_parse(text.encode())
    return rsl.globus_rsl_unparse(tree).decode() if tree else None


json.dump([unparsed(text) for text in json.load(sys.stdin)], sys.stdout)
