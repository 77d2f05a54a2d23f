# Sourced by scripts/demo and scripts/test, with $root set to the checkout.

fail() {
    echo "Error: $*" >&2
    exit 1
}

# Installs the Debian packages that are missing. Unless root, says how to, and returns 1.
debian_packages() {
    missing=
    for package; do
        dpkg-query -Wf '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing="$missing $package"
    done
    [ -z "$missing" ] && return
    if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
        echo "Installing$missing" >&2
        apt-get update -qq >&2 || true # one broken source need not stop the rest
        DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $missing >&2 &&
            return
    fi
    echo "On Debian or Ubuntu, run: sudo apt-get install$missing" >&2
    return 1
}

find_python() {
    for python in ${PYTHON:-python3 python python3.14 python3.13 python3.12 python3.11}; do
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && return
    done
    fail "rtanc needs Python 3.11 or later. Install it, or set PYTHON to its path."
}

# Debian ships these parts of Python separately.
has_venv_and_headers() {
    "$python" -c 'import ensurepip, os, sysconfig
os.stat(sysconfig.get_path("include") + "/Python.h")' 2>/dev/null
}

create_environment() {
    find_python
    has_venv_and_headers || debian_packages python3-venv python3-dev || true
    has_venv_and_headers || fail "$python lacks the venv module or its C headers. Install them."
    echo "Making an environment in $root/.venv" >&2
    "$python" -m venv --clear "$root/.venv"
    echo "$root" >"$root/.venv/made-in"
}

# Puts .venv on the PATH, with rtanc and these extras installed from the present sources.
use_environment() {
    if [ "$(cat "$root/.venv/made-in" 2>/dev/null)" != "$root" ] ||
        ! "$root/.venv/bin/python" -c '' 2>/dev/null; then
        create_environment
    fi
    PATH=$root/.venv/bin:$PATH
    stamp=$root/.venv/installed-$1
    sources=$(cd "$root" && cat pyproject.toml scripts/build_*.py csrc/include/*/* csrc/src/* | cksum)
    if [ "$(cat "$stamp" 2>/dev/null)" != "$sources" ] ||
        ! python -P -c 'import rtanc.kernel._native' 2>/dev/null; then
        [ -n "${CC:-}" ] || command -v cc >/dev/null || command -v gcc >/dev/null ||
            fail "rtanc needs a C compiler. Install gcc or clang, or set CC."
        echo "Installing rtanc and compiling its kernel. This takes a minute the first time." >&2
        rm -f "$root"/.venv/installed-*
        (cd "$root" && python -m pip install -q --disable-pip-version-check -e ".${1:+[$1]}" >&2) ||
            fail "The installation failed. pip's messages above say why."
        echo "$sources" | tee "$root/.venv/installed-" >"$stamp"
    fi
}
