import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def soapy_alone(tmp_path_factory):
    """An environment in which SoapySDR can load our driver and no other.

    Other modules search the network when loaded and asked for devices. SOAPY_SDR_ROOT replaces
    the system's folders; listing modules loads none.
    """
    pytest.importorskip("gnuradio.soapy")
    if not shutil.which("c++") or not Path("/usr/include/SoapySDR/Device.hpp").exists():
        pytest.skip("needs a C++ compiler and libsoapysdr-dev")
    folder = tmp_path_factory.mktemp("soapy")
    module, flags = folder / "libbstrtest.so", ["-std=c++17", "-Wall", "-Werror", "-shared"]
    source = Path(__file__).with_name("soapy_driver.cc")
    subprocess.check_call(["c++", *flags, "-fPIC", source, "-lSoapySDR", "-o", module])
    environment = os.environ | {"SOAPY_SDR_ROOT": str(folder), "SOAPY_SDR_PLUGIN_PATH": str(folder)}
    listing = """
import ctypes, ctypes.util, json
library, count = ctypes.CDLL(ctypes.util.find_library("SoapySDR")), ctypes.c_size_t()
for function in library.SoapySDR_listSearchPaths, library.SoapySDR_listModules:
    function.restype = ctypes.POINTER(ctypes.c_char_p)
    names = function(ctypes.byref(count))
    print(json.dumps([names[i].decode() for i in range(count.value)]))
"""
    places, modules = map(
        json.loads,
        subprocess.check_output([sys.executable, "-c", listing], env=environment).splitlines(),
    )
    assert all(Path(place).is_relative_to(folder) for place in places)
    assert modules == [str(module)]
    return environment
