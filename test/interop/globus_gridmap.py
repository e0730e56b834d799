"""Asks Globus's own library. Reads a JSON list of look-ups, and prints the account for each, or null."""

import ctypes
import json
import os
import sys

globus = ctypes.CDLL("libglobus_gss_assist.so.3")
module = ctypes.c_char.in_dll(globus, "globus_i_gsi_gss_assist_module")
if ctypes.CDLL("libglobus_common.so.0").globus_module_activate(ctypes.byref(module)) != 0:
    sys.exit("cannot activate globus_gss_assist")


def account_for(path, subject, requested=None):
    os.environ["GRIDMAP"] = path
    if requested is not None:
        return requested if globus.globus_gss_assist_userok(subject.encode(), requested.encode()) == 0 else None
    account = ctypes.c_char_p()
    if globus.globus_gss_assist_gridmap(subject.encode(), ctypes.byref(account)) != 0:
        return None
    return account.value.decode(errors="replace")


json.dump([account_for(**lookup) for lookup in json.load(sys.stdin)], sys.stdout)
