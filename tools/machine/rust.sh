# shellcheck shell=bash
# What cargo needs to build Scoria: a recent Rust and a shaderc that links.

# The scripts run cargo in the checkout, but a relative path means the caller's folder.
[[ ${CARGO_TARGET_DIR:-/} == /* ]] || export CARGO_TARGET_DIR=$PWD/$CARGO_TARGET_DIR
[[ ${SHADERC_LIB_DIR:-/} == /* ]] || export SHADERC_LIB_DIR=$PWD/$SHADERC_LIB_DIR

need_rust() {
    local wanted found
    wanted=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$ROOT/Cargo.toml")
    have cargo || PATH=$PATH:${CARGO_HOME:-$HOME/.cargo}/bin
    if ! have cargo || ! found=$(cd "$ROOT" && "${RUSTC:-rustc}" --version); then
        die "Rust $wanted or newer is needed and none was found; install it with rustup"
    fi
    read -r _ found _ <<<"$found"
    printf '%s\n' "$wanted" "$found" | sort -V -C ||
        die "Rust $wanted or newer is needed but this is $found; run \`rustup update stable\`," \
            "or install rustup if this Rust came with the system"
}

# Debian's shared shaderc is under-linked, and its "combined" archive holds shaderc alone.
merge_shaderc() {
    local folder=$1 libraries name
    [[ ! -f $folder/libshaderc_combined.a ]] || return 0
    say "merging Debian's static shaderc libraries into $folder"
    libraries=/usr/lib/$(gcc -print-multiarch)
    rm -rf "$folder" && mkdir -p "$folder" && cd "$folder" || return
    {
        echo "create partial.a"
        for name in shaderc_combined glslang SPIRV MachineIndependent GenericCodeGen OSDependent \
            OGLCompiler HLSL SPIRV-Tools-opt SPIRV-Tools; do
            echo "addlib $libraries/lib$name.a"
        done
        printf 'save\nend\n'
    } | ar -M || die "could not merge shaderc; reinstall libshaderc-dev, glslang-dev and spirv-tools"
    mv partial.a libshaderc_combined.a
}

check_foreign_shaderc() {
    if [[ -n ${VULKAN_SDK:-} ]] || pkg-config --exists shaderc 2>/dev/null; then return; fi
    if ! { have cmake && have git && have python3; }; then
        die "shaderc is missing; install it or the Vulkan SDK, or set SHADERC_LIB_DIR to its folder," \
            "or install cmake, git and python3 so that cargo can build it"
    fi
}

# shaderc-sys does not notice a new SHADERC_LIB_DIR, so one plain `cargo build` would spoil all later ones.
forget_other_shaderc() {
    local profile record wanted
    wanted=cargo:rustc-link-search=native=$(cd "$SHADERC_LIB_DIR" && pwd -P)
    for profile in debug release; do
        for record in "${CARGO_TARGET_DIR:-$ROOT/target}/$profile"/build/shaderc-sys-*/output; do
            if [[ -f $record ]] && ! grep -qxF "$wanted" "$record"; then
                say "the $profile build used another shaderc, and will be linked again"
                (cd "$ROOT" && cargo clean --quiet --package shaderc-sys --profile "${profile/debug/dev}")
            fi
        done
    done
}

need_shaderc() {
    if [[ -n ${SHADERC_LIB_DIR:-} && $SHADERC_LIB_DIR != "$CACHE/shaderc" ]]; then
        [[ -d $SHADERC_LIB_DIR ]] || die "SHADERC_LIB_DIR is $SHADERC_LIB_DIR, which is no folder; unset it"
    elif is_debian_12; then
        export SHADERC_LIB_DIR=$CACHE/shaderc
        [[ -f $SHADERC_LIB_DIR/libshaderc_combined.a ]] || exclusively merge_shaderc "$SHADERC_LIB_DIR"
    else
        check_foreign_shaderc
        return
    fi
    forget_other_shaderc
}

# Everything that cargo needs, with the given Debian packages.
need_toolchain() {
    need_rust
    need_packages "$@"
    need_shaderc
}

# Builds the release library and tool, and prints the tool's path. Says nothing if there is nothing to build.
build_scoria() {
    local messages
    messages=$(
        cd "$ROOT" || exit
        { cargo build --release --lib --bin scoria --color never --message-format json-render-diagnostics \
            </dev/null 2>&1 >&3 | sed '/^ *Finished /d' >&2; } 3>&1
    ) || die "the build failed; cargo's messages are above"
    sed -n 's/.*"executable":"\([^"]*\)".*/\1/p' <<<"$messages"
}
