"""What was written against a release still works. Never regenerate the reference files."""

import shutil
import subprocess

import pytest
import release
from support import REFERENCE, command, reference

RELEASES = ("9aec22f", "d112d5e")
SURFACES = {commit: reference(f"release-{commit}/surface.json") for commit in RELEASES}
OUTCOMES = {commit: reference(f"release-{commit}/outcomes.json") for commit in RELEASES}
# A release itself gives other digits where the compiler tunes for Intel's processors from Haswell to Ice Lake.
INTEL_OUTCOMES = {commit: reference(f"release-{commit}/outcomes-icelake.json") for commit in RELEASES}


def of_each_release(part):
    return [(commit, name) for commit in RELEASES for name in SURFACES[commit].get(part, ())]


def positional(parameters):
    return [name for name, each in parameters.items() if each["kind"] != "KEYWORD_ONLY"]


def assert_accepts_the_same_calls(released, present):
    assert {name: present.get(name) for name in released} == released
    assert positional(present)[: len(positional(released))] == positional(released)
    assert all("default" in present[name] for name in present.keys() - released.keys())


@pytest.mark.parametrize(("commit", "name"), of_each_release("names"))
def test_public_name(commit, name):
    released, present = SURFACES[commit]["names"][name], release.public_names()[name]
    assert_accepts_the_same_calls(released["parameters"], present["parameters"])
    assert set(released["bases"]) <= set(present["bases"])
    for member, parameters in released["members"].items():
        assert_accepts_the_same_calls(parameters, present["members"][member])


@pytest.mark.parametrize(("commit", "name"), of_each_release("commands"))
def test_command(commit, name):
    released, present = SURFACES[commit]["commands"][name], release.commands()[name]
    assert {flag: present.get(flag) for flag in released} == released
    assert not any(present[flag]["required"] for flag in present.keys() - released.keys())


@pytest.mark.parametrize(("commit", "table"), of_each_release("keys"))
def test_scenario_keys(commit, table):
    assert set(SURFACES[commit]["keys"][table]) <= set(release.scenario_keys()[table])


def about(outcome):
    """The last digits depend on the CPU, and a nonlinear plant amplifies them."""
    return outcome | {"cost": outcome["cost"] and pytest.approx(outcome["cost"], rel=1e-6)}


@pytest.mark.parametrize("name", sorted({name for outcomes in OUTCOMES.values() for name in outcomes}))
def test_shipped_scenario(name):
    present = release.outcomes(name)
    for commit in RELEASES:
        recorded = OUTCOMES[commit].get(name, {})
        on_intel = INTEL_OUTCOMES[commit].get(name, recorded)
        for controller in recorded:
            assert present[controller] in [about(recorded[controller]), about(on_intel[controller])]


def test_a_c_program_builds_on_new_exports_and_prints_the_same(capfd):
    """It takes only each controller's header and source, as a control system's project does."""
    folder = REFERENCE / "release-d112d5e/exported"
    assert command(capfd, "export", folder / "scenario.toml", "--out", "out").status == 0
    for name in ("guard.h", "guard.c", "switch.h", "switch.c"):
        shutil.copy(f"out/{name}", name)
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
    subprocess.run(["cc", *strict, "-I.", folder / "program.c", "guard.c", "switch.c", "-o", "program"], check=True)
    printed = subprocess.check_output(["./program"], text=True).splitlines()
    for line, released in zip(printed, (folder / "output.txt").read_text().splitlines(), strict=True):
        assert line.split()[:-1] == released.split()[:-1]
        assert float(line.split()[-1]) == pytest.approx(float(released.split()[-1]), abs=1e-9)
