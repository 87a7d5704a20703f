"""Adds the C extensions, which pyproject.toml cannot describe."""

from setuptools import setup

setup(
    cffi_modules=["csrc/build_ffi.py:ffibuilder", "firmware_model/csrc/build_ffi.py:ffibuilder"],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
