"""Installing, packaging, and the ways into a user's CI."""

import os
import re
import shutil
import tempfile
import zipfile
from pathlib import Path

import pytest
import yaml

from small_heaps import lab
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
            allocvet check ref:freelist --only 'calloc.*,exhaustion.system-calls,heap.*' \\
                --require heap.locked-pages,exhaustion.system-calls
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


@pytest.mark.rebuilds
def test_debian_package():
    with tempfile.TemporaryDirectory() as folder:
        # Naming Ninja keeps CPack from running a build of its own beside the other tests.
        succeed("cpack", "-G", "DEB", "--config", BUILD / "CPackConfig.cmake", "-B", Path.cwd(),
                "-D", "CPACK_CMAKE_GENERATOR=Ninja", "-D", "CPACK_DEBIAN_COMPRESSION_TYPE=none")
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
    lists = project / "CMakeLists.txt"
    lists.write_text(lists.read_text().replace("OPTIONS", "FAIL_ON medium OPTIONS --seed 1"))
    succeed("cmake", "-S", project, "-B", "build", f"-DCMAKE_PREFIX_PATH={prefix}")
    succeed("cmake", "--build", "build")
    assert "0 tests failed out of 2" in succeed("ctest", "--test-dir", "build")
    plant_bug(project)
    succeed("cmake", "--build", "build", "--clean-first")
    red = run("ctest", "--test-dir", "build", "--output-on-failure", "-E", "fuzz")
    assert red.returncode and "FAIL calloc.zero" in red.stdout
    assert Path(re.search(r"reproducer +(.*)", red.stdout)[1]).is_file()
    assert '"--fail-on" "medium"' in succeed("ctest", "--test-dir", "build", "-N", "-V")


@pytest.mark.rebuilds
def test_fetch_content(project):
    lists = project / "CMakeLists.txt"
    lists.write_text(lists.read_text().replace("find_package(allocvet REQUIRED)", f"""
        include(FetchContent)
        FetchContent_Declare(allocvet SOURCE_DIR "{ROOT}")
        FetchContent_MakeAvailable(allocvet)""").replace("--single", "--only calloc.zero --single"))
    # Optimising would take most of the time, and is not what is tested.
    Path("quickly").write_text('exec "$@" -O0 -g0 -fno-lto\n')
    succeed("cmake", "-S", project, "-B", "build", "-DALLOCVET_FUZZER=OFF", "-DALLOCVET_I386=OFF",
            f"-DCMAKE_C_COMPILER_LAUNCHER=sh;{Path('quickly').resolve()}")
    succeed("cmake", "--build", "build", "-j", "2")
    assert "0 tests failed out of 1" in succeed("ctest", "--test-dir", "build", "-E", "fuzz")


ACTION = yaml.safe_load((ROOT / "action.yml").read_text())


def run_action(folder, **inputs):
    """Runs the action's main step."""
    assert set(inputs) <= set(ACTION["inputs"])
    inputs["options"] += " --seed 1"
    step = next(step for step in ACTION["runs"]["steps"] if "env" in step)
    inputs["state"] = "state"
    environment = {name: str(inputs.get(re.search(r"puts\.([\w-]+)", value)[1], ""))
                   for name, value in step["env"].items()}
    environment |= {"GITHUB_ACTION_PATH": str(ROOT), "GITHUB_STEP_SUMMARY": "summary.md"}
    return run("bash", "-c", step["run"], cwd=folder, env=environment)


def test_action_keeps_findings_and_reports_coverage(project):
    workflow = yaml.safe_load((project / ".github/workflows/allocvet.yml").read_text())
    inputs = workflow["jobs"]["allocvet"]["steps"][-1]["with"] | {"time": 2, "library": ""}
    inputs["options"] += " --only calloc.*"
    done = run_action(project, **inputs)
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.search(r"TOTAL.* \d+\.\d+%", (project / "summary.md").read_text())
    assert "calloc.zero" in (project / "state/check.xml").read_text()
    plant_bug(project)
    assert run_action(project, **inputs).returncode == 1
    assert list(project.glob("state/findings/*calloc.zero*.c"))
    uploads = [step["with"]["sarif_file"] for step in ACTION["runs"]["steps"]
               if "upload-sarif" in step.get("uses", "")]
    logs = [(project / name.replace("${{ steps.names.outputs.state }}", "state")).read_text()
            for name in uploads]
    assert len(logs) == 3 and '"uri": "bins.c"' in logs[0]


@pytest.mark.parametrize("library, options, status", [
    ("system", "--deep --only size.* --max-findings=1 --runs 500 -j1", 0),
    ("ref:mem", "--only=size.* --depe", 2)])
def test_action_gives_each_command_its_own_options(library, options, status):
    done = run_action(".", library=library, options=options, time=1)
    assert done.returncode == status, done.stderr
    assert "--depe" in done.stderr if status else "fuzzed" in done.stdout


def test_action_passes_with_a_finding_below_its_fail_on():
    done = run_action(".", library=BUILD / "variants/no-errno-when-early.so", time=1,
                      options="--only errno.enomem --runs 500", **{"fail-on": "medium"})
    assert done.returncode == 0 and "FAIL errno.enomem" in done.stdout, done.stderr


def test_action_takes_a_malloc_lab():
    renames = """#ifdef DRIVER
        #define malloc mm_malloc
        #define free mm_free
        #define realloc mm_realloc
        #endif"""
    done = run_action(".", sources=" ".join(lab(renames=renames)), options="--only size.*", time=1)
    assert done.returncode == 0 and done.stdout.count("profile csapp") == 3, done.stderr


def test_action_names_do_not_collide():
    step = next(step for step in ACTION["runs"]["steps"] if step.get("id") == "names")

    def names(index, job):
        Path(job).mkdir(exist_ok=True)
        Path("output").write_text("")
        succeed("bash", "-c", step["run"].replace("${{ strategy.job-index }}", index), env={
            "GITHUB_ACTION_PATH": str(ROOT), "GITHUB_JOB": "test", "GITHUB_RUN_ID": "7",
            "GITHUB_OUTPUT": "output", "RUNNER_TEMP": job})
        return dict(line.split("=") for line in Path("output").read_text().split())

    first, again, other = names("1", "first"), names("1", "again"), names("10", "other")
    second_use = names("1", "first")
    assert first["state"] == again["state"] == "allocvet-state"
    assert not [key for key in first if second_use[key].startswith(first["family"] + "-")]
    assert second_use["state"] != first["state"]
    assert len({first["run"], again["run"], other["run"]}) == 3
    assert again["run"].startswith(first["job"] + "-")
    assert not other["run"].startswith(first["job"] + "-")
    saved = [step["with"].get("key") or step["with"]["name"] for step in ACTION["runs"]["steps"]
             if step.get("uses", "").startswith("actions/")]
    assert saved == ["${{ steps.names.outputs.run }}"] * 3


def install_with(**commands):
    """Runs the installer where these scripts and a few harmless tools are the only commands."""
    Path("bin").mkdir()
    for tool in ("bash", "env", "uname"):
        Path("bin", tool).symlink_to(shutil.which(tool))
    for name, script in (commands | {"id": "echo 0"}).items():
        path = Path("bin", name.replace("_", "-"))
        path.write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)
    done = run(ROOT / "ci/install-packages", "build", "test", env={"PATH": str(Path.cwd() / "bin")})
    assert done.returncode == 0
    return done.stderr


def test_installer_goes_past_names_that_a_release_lacks():
    said = install_with(dpkg_query="exit 1", apt_get="""case "$* " in
        *' libclang-rt-dev '* | *' libmimalloc2.0 '*) exit 100 ;;
        *) echo "$*" >>installed ;; esac""")
    installed = Path("installed").read_text().split()
    assert {"cmake", "llvm", "libmimalloc3", "--no-remove"} <= set(installed)
    assert said.splitlines()[-1].endswith(": libclang-rt-dev")


def test_installer_says_what_is_needed_where_there_is_no_apt():
    assert "libjansson-dev" in install_with()


def build_for_the_service(script, source_folder, sanitizer):
    flags = f"-O1 -g -fsanitize={sanitizer} -fsanitize=fuzzer-no-link"
    for name in ("work", "out", "elsewhere"):
        Path(name).mkdir(exist_ok=True)
    succeed("bash", "-eu", script, env={
        "CC": "clang", "CXX": "clang++", "CFLAGS": flags, "CXXFLAGS": flags,
        "LIB_FUZZING_ENGINE": "-fsanitize=fuzzer", "SRC": str(source_folder),
        "WORK": str(Path("work").resolve()), "OUT": str(Path("out").resolve())})
    Path("out").rename("moved")


def run_target(name, runs):
    with zipfile.ZipFile(f"moved/{name}_seed_corpus.zip") as seeds:
        seeds.extractall(f"elsewhere/{name}")
    return run("setarch", "-R", Path("moved", name).resolve(), f"-runs={runs}", "-seed=1",
               "-malloc_limit_mb=1000000", name, cwd="elsewhere")


@pytest.mark.rebuilds
def test_clusterfuzzlite_template_builds_under_each_sanitizer_and_finds_a_planted_bug(project):
    """Both builds are in one test, so that they share the harness, which is not instrumented."""
    (project / "allocvet").symlink_to(ROOT)
    build_for_the_service(project / ".clusterfuzzlite/build.sh", project.parent, "undefined")
    # OSS-Fuzz counts these calls, to see that a target has the sanitizer that it was built for.
    code = succeed("objdump", "-dC", "--no-show-raw-insn", "moved/bins")
    assert not re.search(r"(call|jmp).*<__asan", code)
    assert len(re.findall(r"call.*<__ubsan", code)) >= 169
    assert run_target("bins", 500).returncode == 0

    shutil.rmtree("moved")
    plant_bug(project)
    build_for_the_service(project / ".clusterfuzzlite/build.sh", project.parent, "address")
    done = run_target("bins", 100000)
    assert done.returncode and "FAIL calloc.zero" in done.stderr
    assert " = calloc " in next(Path("elsewhere").glob("crash-*")).read_text()
