# shellcheck shell=bash
# Machine set-up for the project's scripts, which source this file and call the `need_*` functions.
# Each of those is quick and silent once its work is done, and may be interrupted or run twice at once.

ROOT=$(cd -- "$(dirname -- "${BASH_SOURCE[0]}")/../.." >/dev/null && pwd)
CACHE=${XDG_CACHE_HOME:-$HOME/.cache}/scoria-tools
[[ $CACHE == /* ]] || CACHE=$HOME/.cache/scoria-tools

say() { printf 'scoria: %s\n' "$*" >&2; }

die() {
    say "error: $*"
    exit 1
}

have() { command -v "$1" >/dev/null; }

# Runs a command while no other set-up of this user does, clear of the caller's input and output.
# The command must check again whether its work is still to do.
exclusively() {
    mkdir -p "$CACHE" || die "cannot create $CACHE; point XDG_CACHE_HOME at a folder you can write"
    (
        if have flock && ! flock --nonblock 9; then
            say "waiting for another set-up to finish"
            flock 9
        fi
        "$@"
    ) 9>"$CACHE/lock" </dev/null >&2
}

# Runs a command and shows its output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) && return
    printf '%s\n' "$output" >&2
    return 1
}

source "$ROOT/tools/machine/drivers.sh"
source "$ROOT/tools/machine/packages.sh"
source "$ROOT/tools/machine/rust.sh"
source "$ROOT/tools/machine/python.sh"
