"""Installing, packaging, and the ways into a user's CI."""

import os
import re
import shutil
import tempfile
import zipfile
from pathlib import Path

import pytest
import yaml

from support import BUILD, ROOT, run

BUG = ("return block ? memset(block, 0, count * size) : NULL;", "return block;")


def succeed(*command, **options):
    done = run(*command, timeout=600, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


@pytest.fixture(scope="module")
def prefix():
    """An installed tree that has been moved since, in a place that every user can read."""
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        succeed("cmake", "--install", BUILD, "--prefix", f"{folder}/first")
        yield Path(f"{folder}/first").rename(f"{folder}/moved")


def use_as_ordinary_user(prefix):
    assert not [path for path in prefix.rglob("*") if path.is_symlink()]
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)
        user = {"user": 65534, "group": 65534} if os.geteuid() == 0 else {}
        succeed("bash", "-ec", """
            allocvet check ref:freelist --only 'calloc.*,exhaustion.system-calls'
            allocvet build -o pool.so "$0/share/allocvet/examples/backend/pool.c"
            allocvet fuzz pool.so --runs 2000
            allocvet record -o calls -- ls
            allocvet replay system calls "$0/share/allocvet/regressions"
            """, prefix, cwd=folder, env={"PATH": f"{prefix}/bin:/usr/bin:/bin", "TMPDIR": folder},
                **user)


def test_installed_tree_is_relocatable(prefix):
    use_as_ordinary_user(prefix)
    flags = succeed("pkg-config", "--cflags", "allocvet",
                    env={"PKG_CONFIG_PATH": f"{prefix}/share/pkgconfig"})
    assert Path(flags.strip()[2:], "allocvet/backend.h").is_file()
    assert "EXIT STATUS" in succeed("man", "-M", prefix / "share/man", "allocvet")


@pytest.mark.parametrize("words, expected", [
    ("sh", "shrink"), ("check --profile posix202", "posix2024"), ("fuzz --corp", "--corpus"),
    ("explain calloc.", "calloc.zero"), ("check ref : fr", "freelist")])
def test_bash_completion(prefix, words, expected):
    assert succeed("bash", "-c", """
        source "$0/share/bash-completion/completions/allocvet"
        COMP_WORDS=(allocvet $1) COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
        _allocvet "$0/bin/allocvet" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
        echo "${COMPREPLY[@]}"
        """, prefix, words) == expected + "\n"


def test_debian_package():
    with tempfile.TemporaryDirectory() as folder:
        # Naming Ninja keeps CPack from running a build of its own beside the other tests.
        succeed("cpack", "-G", "DEB", "--config", BUILD / "CPackConfig.cmake", "-B", Path.cwd(),
                "-D", "CPACK_CMAKE_GENERATOR=Ninja")
        package = next(Path().glob("allocvet_*.deb"))
        assert "libjansson4" in succeed("dpkg-deb", "--field", package, "Depends")
        succeed("dpkg-deb", "--extract", package, folder)
        os.chmod(folder, 0o755)
        use_as_ordinary_user(Path(folder, "usr"))


@pytest.fixture
def project():
    shutil.copytree(ROOT / "examples/project", "project")
    return Path("project").resolve()


def plant_bug(project):
    source = project / "bins.c"
    assert BUG[0] in source.read_text()
    source.write_text(source.read_text().replace(*BUG))


def test_sample_project_goes_green_then_red(prefix, project):
    succeed("cmake", "-S", project, "-B", "build", f"-DCMAKE_PREFIX_PATH={prefix}")
    succeed("cmake", "--build", "build")
    assert "0 tests failed out of 2" in succeed("ctest", "--test-dir", "build")
    plant_bug(project)
    succeed("cmake", "--build", "build", "--clean-first")
    red = run("ctest", "--test-dir", "build", "--output-on-failure", "-E", "fuzz")
    assert red.returncode and "FAIL calloc.zero" in red.stdout
    assert Path(re.search(r"reproducer +(.*)", red.stdout)[1]).is_file()


def test_fetch_content(project):
    lists = project / "CMakeLists.txt"
    lists.write_text(lists.read_text().replace("find_package(allocvet REQUIRED)", f"""
        include(FetchContent)
        FetchContent_Declare(allocvet SOURCE_DIR "{ROOT}")
        FetchContent_MakeAvailable(allocvet)""").replace("--single", "--only calloc.zero --single"))
    succeed("cmake", "-S", project, "-B", "build", "-DALLOCVET_FUZZER=OFF")
    succeed("cmake", "--build", "build", "-j", "2")
    assert "0 tests failed out of 1" in succeed("ctest", "--test-dir", "build", "-E", "fuzz")


def test_action_keeps_findings_and_reports_coverage(project):
    action = yaml.safe_load((ROOT / "action.yml").read_text())
    step = next(step for step in action["runs"]["steps"] if "env" in step)
    workflow = yaml.safe_load((project / ".github/workflows/allocvet.yml").read_text())
    inputs = workflow["jobs"]["allocvet"]["steps"][-1]["with"] | {"time": 2, "library": ""}
    assert set(inputs) <= set(action["inputs"])
    environment = {name: str(inputs.get(re.search(r"inputs\.(\w+)", value)[1], ""))
                   for name, value in step["env"].items()}
    environment |= {"GITHUB_ACTION_PATH": str(ROOT), "GITHUB_STEP_SUMMARY": "summary.md"}
    succeed("bash", "-c", step["run"], cwd=project, env=environment)
    assert re.search(r"TOTAL.* \d+\.\d+%", (project / "summary.md").read_text())
    plant_bug(project)
    assert run("bash", "-c", step["run"], cwd=project, env=environment).returncode == 1
    assert list(project.glob("allocvet-state/findings/*calloc.zero*.c"))


def build_for_the_service(script, source_folder):
    flags = "-O1 -g -fsanitize=address -fsanitize=fuzzer-no-link"
    for name in ("work", "out", "elsewhere"):
        Path(name).mkdir(exist_ok=True)
    succeed("bash", "-eu", script, env={
        "CC": "clang", "CXX": "clang++", "CFLAGS": flags, "CXXFLAGS": flags,
        "LIB_FUZZING_ENGINE": "-fsanitize=fuzzer", "SRC": str(source_folder),
        "WORK": str(Path("work").resolve()), "OUT": str(Path("out").resolve())})
    shutil.rmtree("moved", ignore_errors=True)
    Path("out").rename("moved")


def run_target(name, runs):
    with zipfile.ZipFile(f"moved/{name}_seed_corpus.zip") as seeds:
        seeds.extractall(f"elsewhere/{name}")
    return run("setarch", "-R", Path("moved", name).resolve(), f"-runs={runs}", "-seed=1",
               "-malloc_limit_mb=1000000", name, cwd="elsewhere")


def test_clusterfuzzlite_build_of_the_references():
    Path("allocvet").symlink_to(ROOT)
    build_for_the_service(ROOT / ".clusterfuzzlite/build.sh", Path.cwd())
    targets = [path.stem for path in Path("moved").glob("*.options")]
    assert len(targets) == 8
    for name, runs in [(name, 1000) for name in targets] + [("parser", 60000)]:
        done = run_target(name, runs)
        assert done.returncode == 0 and f"Done {runs} runs" in done.stderr, done.stderr[-3000:]


def test_clusterfuzzlite_template_finds_a_planted_bug(project):
    (project / "allocvet").symlink_to(ROOT)
    plant_bug(project)
    build_for_the_service(project / ".clusterfuzzlite/build.sh", project.parent)
    done = run_target("bins", 100000)
    assert done.returncode and "FAIL calloc.zero" in done.stderr
    assert " = calloc " in next(Path("elsewhere").glob("crash-*")).read_text()
