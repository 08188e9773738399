# ruff: noqa: E501
"""Compiles controller.c into real FMUs: u = K x, for two states and one input."""

import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import fmpy
import pytest

HEADERS = Path(fmpy.__file__).parent / "c-code"
SOURCE = Path(__file__).parent / "programs" / "controller.c"
_FMI2 = """<fmiModelDescription fmiVersion="2.0" modelName="gain" guid="1" variableNamingConvention="structured">
<CoSimulation modelIdentifier="gain"/>
<ModelVariables>
<ScalarVariable name="x[1]" valueReference="0" causality="input"><Real start="0"/></ScalarVariable>
<ScalarVariable name="x[2]" valueReference="1" causality="input"><Real start="0"/></ScalarVariable>
<ScalarVariable name="u1" valueReference="2" causality="output"><Real/></ScalarVariable>
<ScalarVariable name="k.first" valueReference="3" causality="parameter" variability="fixed"><Real start="0"/></ScalarVariable>
<ScalarVariable name="k.second" valueReference="4" causality="parameter" variability="fixed"><Real start="0"/></ScalarVariable>
<ScalarVariable name="fault" valueReference="5" causality="parameter" variability="fixed"><Integer start="0"/></ScalarVariable>
</ModelVariables>
<ModelStructure><Outputs><Unknown index="3"/></Outputs><InitialUnknowns><Unknown index="3"/></InitialUnknowns></ModelStructure>
</fmiModelDescription>"""
_FMI3 = """<fmiModelDescription fmiVersion="3.0" modelName="gain" instantiationToken="1" variableNamingConvention="structured">
<CoSimulation modelIdentifier="gain"/>
<ModelVariables>
<Float64 name="time" valueReference="9" causality="independent"/>
<Float64 name="x" valueReference="0" causality="input" start="0 0"><Dimension start="2"/></Float64>
<Float64 name="u1" valueReference="2" causality="output"/>
<Float64 name="k.first" valueReference="3" causality="parameter" variability="fixed" start="0"/>
<Float64 name="k.second" valueReference="4" causality="parameter" variability="fixed" start="0"/>
<Int32 name="fault" valueReference="5" causality="parameter" variability="fixed" start="0"/>
</ModelVariables>
<ModelStructure><Output valueReference="2"/><InitialUnknown valueReference="2"/></ModelStructure>
</fmiModelDescription>"""


def compile_c(*arguments):
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    subprocess.run(["cc", "-O1", "-ffp-contract=off", *map(str, arguments)], check=True)


def build_fmu(folder, version, source=SOURCE, description=None):
    # FMPy wants every function of the standard to be there. The rest report an error.
    names = re.findall(r"^\s*FMI\d_Export\s+\w+\s+(\w+)\s*;", (HEADERS / f"fmi{version}Functions.h").read_text(), re.M)
    rest, library = folder / f"rest{version}.c", folder / f"gain{version}.so"
    rest.write_text(
        "".join(f"int {name}(void) {{ return 3; }}\n" for name in names if f"{name}(" not in source.read_text())
    )
    compile_c("-shared", "-fPIC", f"-DFMI={version}", f"-I{HEADERS}", source, rest, "-o", library)
    platform = fmpy.platform if version == 2 else fmpy.platform_tuple
    with zipfile.ZipFile(path := folder / f"gain{version}.fmu", "w") as archive:
        archive.writestr("modelDescription.xml", description or (_FMI2 if version == 2 else _FMI3))
        archive.write(library, f"binaries/{platform}/gain{fmpy.sharedLibraryExtension}")
    return path
