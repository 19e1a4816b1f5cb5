# Sourced by the scripts beside it, from the top of the checkout.

find_python() {
    # The pinned wheels exist for these, so they come before whatever `python3` is.
    for name in ${PYTHON:-python3.13 python3.12 python3.11 python3 python}; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    echo "AdCell needs Python 3.11 or later. Put it on the PATH, or name it in PYTHON." >&2
    return 1
}

# use_environment FOLDER REQUIREMENTS: make it unless it is up to date, and put it on the PATH.
use_environment() {
    wanted=$(cat requirements.txt "$2" | cksum)
    if [ "$(cat "$1/installed" 2>/dev/null)" != "$wanted" ] || ! "$1/bin/python" -c '' 2>/dev/null; then
        python=$(find_python) || return
        echo "Installing $2 into $1" >&2
        "$python" -m venv --clear "$1" || return
        "$1/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile -r "$2" ||
            return
        echo "$wanted" >"$1/installed"
    fi
    PATH="$PWD/$1/bin:$PATH"
    export PATH
    # Nothing was compiled above, so without this every start would compile it all again.
    unset PYTHONDONTWRITEBYTECODE
}
