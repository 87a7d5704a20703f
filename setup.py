"""Adds the C extensions and the examples, which pyproject.toml cannot describe."""

import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithExamples(build_py):
    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            litter = shutil.ignore_patterns("__pycache__", "dark.csv", "pvemu-runs")
            folder = Path(self.build_lib, "pvemu", "examples")
            shutil.copytree("hil_configs", folder, ignore=litter, dirs_exist_ok=True)


setup(
    cffi_modules=["csrc/build_ffi.py:ffibuilder", "firmware_model/csrc/build_ffi.py:ffibuilder"],
    cmdclass={"build_py": BuildWithExamples},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
