# Sourced by the scripts beside it, with $root set. Creates .venv on first use, and again
# whenever the pins change or the checkout moves. Everything it prints goes to stderr.

venv="$root/.venv"
wanted="$root $(cat "$root/pyproject.toml" "$root/constraints.txt" | cksum)"

environment_is_current() {
    [ "$(cat "$venv/installed-from" 2>/dev/null)" = "$wanted" ]
}

find_python() {
    for candidate in ${PYTHON:-} python3.11 python3 python; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "error: Python 3.11 or later was not found. Install it, or name it in PYTHON." >&2
    return 1
}

if ! environment_is_current; then
    python=$(find_python)
    {
        echo "Setting up $venv. This takes a few minutes, once."
        "$python" -m venv "$venv"
        "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile \
            --constraint "$root/constraints.txt" --editable "$root[cluster,postgres,test,lint,docs]"
        # pip would do this on one core, and for every package's tests too. Some packages carry
        # files that do not compile, which pip passes over as well.
        (cd "$root" && "$venv/bin/python" -m compileall -qq -j 0 -x /tests/ autotune .venv/lib) || true
        echo "$wanted" >"$venv/installed-from"
    } >&2
fi
