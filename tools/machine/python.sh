# shellcheck shell=bash
# Private Python environments, one for each list of requirements.

create_venv() {
    local folder=$1 requirements=$2
    [[ ! -f $folder/complete || ! -x $folder/bin/python ]] || return 0
    say "installing Python packages into $folder: $(xargs <"$requirements")"
    python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' || die "Python 3.11 or newer is needed"
    quietly python3 -m venv --clear "$folder" || die "could not create $folder; is Python's venv installed?"
    quietly "$folder/bin/python" -m pip install --requirement "$requirements" ||
        die "pip could not install $requirements; its messages are above"
    touch "$folder/complete"
}

# Sets VENV to an environment that holds the packages of a requirements file.
need_venv() {
    local checksum
    read -r checksum _ < <(cksum "$1")
    VENV=$CACHE/venv-$checksum
    [[ -f $VENV/complete && -x $VENV/bin/python ]] && return
    need_packages python3 python3-venv
    exclusively create_venv "$VENV" "$1"
}
