#!/bin/bash
# The slow half of ./run: Debian packages, the virtual environment and the kernels.
# Every step checks before it acts, so this may be interrupted anywhere and run again.
set -euo pipefail

root=$1 level=$2 identity=$3
state=$root/build-run
venv=$state/venv
system_python=/usr/bin/python3 # the only one that imports the distribution's GNU Radio
unset PYTHONHOME PYTHONPATH PIP_USER PIP_TARGET PIP_PREFIX
export PYTHONNOUSERSITE=1

say() { echo "run: $*"; }
fail() { say "$*"; exit 1; }
holds() { [[ -f $1 && $(<"$1") == "$2" ]]; }

# Runs a command quietly. If it fails, shows the end of what it printed.
logged() {
    "$@" >"$state/log" 2>&1 || { tail -n 30 "$state/log"; return 1; }
}

# Judges by what is installed or on offer, so that an old system is refused untouched.
check_releases() {
    local pair package least version
    for pair in python3=3.11 gnuradio=3.10 cmake=3.19; do
        package=${pair%=*} least=${pair#*=}
        version=$(LC_ALL=C apt-cache policy "$package" 2>/dev/null | sed -n 's/^ *Candidate: //p')
        [[ $version != [0-9]* ]] || dpkg --compare-versions "${version#*:}" ge "$least" ||
            fail "this system has $package $version, and gr-bstr needs $least or later," \
                "as in Debian 12 and 13; nothing was installed"
    done
}

install_debian_packages() {
    local wanted=(gnuradio python3-scipy python3-matplotlib python3-venv python3-dev
        libopenblas0-pthread g++ cmake ninja-build pybind11-dev libfftw3-dev)
    [[ $level != test ]] || wanted+=(direwolf libhamlib-utils libsoapysdr-dev)
    [[ $level != grc ]] || wanted+=(gir1.2-gtk-3.0)
    command -v dpkg-query >/dev/null ||
        fail "this script needs Debian's apt; docs/install.md shows how to use CMake or pip"

    local missing=() package status
    status=$(dpkg-query -W -f '<${Package} ${db:Status-Status}>' "${wanted[@]}" 2>/dev/null || true)
    for package in "${wanted[@]}"; do
        [[ $status == *"<$package installed>"* ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    check_releases
    # gnuradio depends on some terminal, and apt's own choice brings half a desktop.
    [[ ${missing[0]} != gnuradio ]] || command -v x-terminal-emulator >/dev/null || missing+=(xterm)

    local as_root=(env DEBIAN_FRONTEND=noninteractive)
    local by_hand="as root, run: apt-get install --no-install-recommends ${missing[*]}"
    say "installing Debian packages, which can take a few minutes: ${missing[*]}"
    if ((EUID != 0)); then
        command -v sudo >/dev/null && sudo true || fail "that needs sudo; or, $by_hand"
        as_root=(sudo "${as_root[@]}")
    fi
    # apt refuses to work after an interrupted dpkg. Both may fail harmlessly, while another apt
    # holds the lock or one source of several is down: the installation decides.
    local attempt
    for attempt in 1 2; do
        "${as_root[@]}" dpkg --configure --pending >"$state/log" 2>&1 || true
        "${as_root[@]}" apt-get update >"$state/log" 2>&1 || true
        check_releases # a fresh system had no lists of packages before
        "${as_root[@]}" apt-get install --yes --no-remove --no-install-recommends --fix-broken \
            -o DPkg::Lock::Timeout=900 "${missing[@]}" >>"$state/log" 2>&1 && return 0
        ((attempt == 2)) || sleep 10
    done
    tail -n 30 "$state/log"
    fail "apt failed; $by_hand"
}

make_venv() {
    local versions
    versions=$("$system_python" -c 'import sys, numpy, gnuradio.gr
assert sys.version_info >= (3, 11), "gr-bstr needs Python 3.11 or later"
print(sys.version_info[1], numpy.__version__)') ||
        fail "$system_python cannot run gr-bstr, for the reason above; Debian 12 and 13 can"
    # A copied or moved checkout, or an upgraded system, starts again.
    if ! holds "$state/made-for" "$root $versions"; then
        rm -rf "$state"/{made-for,ready-*,venv,cmake} "$root"/python/bstr/kernels/*.so
        echo "$root $versions" >"$state/made-for"
    fi
    [[ ! -e $venv/whole || ! -x $venv/bin/python ]] || return 0

    say "making a virtual environment in $venv"
    rm -rf "$state"/ready-* "$venv"
    logged "$system_python" -m venv --system-site-packages "$venv" || fail "that failed"
    echo "numpy==${versions#* }" >"$state/constraints.txt"
    local packages=("$venv"/lib/python3*/site-packages)
    # A finder rather than a path, so that the checkout wins over a copy installed in /usr.
    echo "import _bstr_checkout" >"${packages[0]}/bstr-checkout.pth"
    cat >"${packages[0]}/_bstr_checkout.py" <<'PYTHON'
import os
import sys
from importlib.machinery import PathFinder


class Checkout:
    @staticmethod
    def find_spec(name, path=None, target=None):
        if name == "gnuradio.bstr":
            root = os.path.dirname(os.path.dirname(sys.prefix))
            return PathFinder.find_spec(name, [os.path.join(root, "python")])
        return None


sys.meta_path.insert(0, Checkout)
PYTHON
    touch "$venv/whole"
}

# install_python_packages NAME GROUP...: groups of pyproject.toml; "required" is the main list.
install_python_packages() {
    local record=$venv/installed-$1 listing requirements result=0
    listing=$("$system_python" -c 'import sys, tomllib
project = tomllib.load(open(sys.argv[1], "rb"))["project"]
groups = project["optional-dependencies"] | {"required": project["dependencies"]}
print(*(line for group in sys.argv[2:] for line in groups[group]), sep="\n")' \
        "$root/pyproject.toml" "${@:2}") || return 1
    ! holds "$record" "$listing" || return 0
    mapfile -t requirements <<<"$listing"

    say "installing the $1 Python packages into the virtual environment"
    rm "$venv/whole" # pip cannot mend what it left half done
    logged "$venv/bin/python" -m pip install --no-input --disable-pip-version-check --prefer-binary \
        --constraint "$state/constraints.txt" "${requirements[@]}" || result=$?
    ((result < 128)) || exit "$result"
    touch "$venv/whole"
    ((result == 0)) && echo "$listing" >"$record"
}

build_kernels() {
    local build=$state/cmake
    if ! holds "$build/configured-for" "$identity"; then
        rm -rf "$state"/ready-* "$build"
        logged cmake -S "$root" -B "$build" -G Ninja -DBSTR_IN_PLACE=ON \
            -DBSTR_WERROR="${BSTR_WERROR:-OFF}" -DPython3_EXECUTABLE="$system_python" ||
            fail "CMake failed"
        echo "$identity" >"$build/configured-for"
    fi
    # A dry run would stop at CMake's check for new source files, so only a real one can tell.
    local line started=
    ninja -C "$build" -j "$(nproc)" 2>&1 | while IFS= read -r line; do
        if [[ -z $started && $line == \[*\]\ @(Building|Linking)* ]]; then
            started=yes
            say "building the kernels, which takes about a minute the first time"
        fi
        [[ $line == @(\[[0-9]*/*\]*|ninja:\ Entering*|ninja:\ no\ work*|--\ *) ]] || echo "$line"
    done || fail "the build failed"
}

mkdir -p "$state" 2>/dev/null && [[ -w $state && -w $root/python/bstr/kernels ]] ||
    fail "cannot write in $root; use a copy of it that you own"
exec 9>"$state/lock"
flock --nonblock 9 || { say "waiting for another ./run to finish setting up"; flock 9; }
trap 'say "interrupted; run it again to carry on"; exit 130' INT

install_debian_packages
touch "$state/starting" # A file edited from now on is newer than the stamp.
make_venv
install_python_packages required required || fail "pip failed; check the network, then run again"
install_python_packages optional dask digital-rf ||
    say "carrying on without Dask and Digital RF; to try again, delete $state/ready-$level"
install_python_packages repair repair ||
    say "carrying on without files with repair; to try again, delete $state/ready-$level"
[[ $level != test ]] || install_python_packages test test ||
    fail "pip failed; check the network, then run again"
build_kernels
"$system_python" -m compileall -q "$root/python/bstr" || true

kernels=("$root"/python/bstr/kernels/*.so)
for stamp in base "$level"; do
    echo "$identity ${#kernels[@]}" >"$state/stamp"
    touch --reference "$state/starting" "$state/stamp"
    mv "$state/stamp" "$state/ready-$stamp"
done
