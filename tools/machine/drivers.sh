# shellcheck shell=bash
# Software Vulkan drivers. Debian 12's lavapipe has no sparse images, so the one from backports is
# unpacked into the cache folder and chosen by environment. The system's drivers stay as they are.

SPARSE_DRIVER=$CACHE/lavapipe/icd.json
SWIFTSHADER=$CACHE/swiftshader/icd.json
FETCH_FAILED=$CACHE/lavapipe-failed

driver_is_chosen() { [[ -n ${VK_ICD_FILENAMES:-}${VK_DRIVER_FILES:-} ]]; }

use_driver() {
    unset VK_DRIVER_FILES
    export VK_ICD_FILENAMES=$1
}

has_hardware_gpu() {
    local node
    [[ -e /dev/nvidiactl ]] && return
    for node in /dev/dri/renderD*; do
        [[ -r $node && -w $node ]] || continue
        case $(readlink "/sys/class/drm/${node##*/}/device/driver") in
        '' | */virtio* | */vmwgfx | */nouveau | */radeon) ;; # Debian 12 has no Vulkan for these.
        *) return 0 ;;
        esac
    done
    return 1
}

stock_mesa_major() {
    local version
    version=$(dpkg-query --show --showformat '${Version}\n' mesa-vulkan-drivers 2>/dev/null) || version=0
    echo "${version%%.*}"
}

stock_driver() {
    local manifest
    for manifest in /usr/share/vulkan/icd.d/lvp_icd{".$(uname -m)",}.json; do
        [[ -f $manifest ]] && echo "$manifest" && return
    done
    die "Debian's lavapipe is not in /usr/share/vulkan/icd.d; reinstall mesa-vulkan-drivers"
}

# shellcheck disable=SC2016 # apt expands these fields
debian_mirrors() {
    local mirrors
    mirrors=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Codename: bookworm')
    # Before the first `apt-get update`, only the names of the suites are known.
    [[ -n $mirrors ]] ||
        mirrors=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' 'Release: bookworm')
    sort -u <<<"$mirrors"
}

# Downloads with a source list and state of its own, which needs no root and leaves apt's untouched.
download() {
    local suite=$1 package=$2 mirror
    mkdir -p lists/partial cache
    for mirror in $(debian_mirrors); do
        echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg target=Packages]" \
            "$mirror $suite main"
    done >sources.list
    cat >apt.conf <<END
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
Dir::Etc::SourceList "$PWD/sources.list";
Dir::Etc::SourceParts "-";
Dir::State::Lists "$PWD/lists";
Dir::State::Status "/dev/null";
Dir::Cache "$PWD/cache";
Acquire::Retries "1";
Acquire::http::Timeout "20";
END
    apt-get -qq -c apt.conf update
    apt-get -qq -c apt.conf download "$package"
}

# Runs as a condition, where `set -e` does not apply: every step that matters is checked.
fetch_sparse_driver() {
    [[ ! -f $SPARSE_DRIVER ]] || return 0
    local folder=${SPARSE_DRIVER%/*} library
    say "unpacking lavapipe from bookworm-backports into $folder (no system driver is changed)"
    rm -rf "$folder" && mkdir -p "$folder/work" && cd "$folder/work" || return
    quietly download bookworm-backports mesa-vulkan-drivers || return
    dpkg-deb --extract mesa-vulkan-drivers_*.deb . || return
    library=$folder/libvulkan_lvp.so
    mv usr/lib/*/libvulkan_lvp.so "$library" || return
    if grep -E 'not found|undefined symbol' <<<"$(ldd -r "$library" 2>&1)"; then
        say "this lavapipe needs libraries that the system lacks"
        return 1
    fi
    sed 's|"library_path": *"[^"]*"|"library_path": "./libvulkan_lvp.so"|' \
        usr/share/vulkan/icd.d/lvp_icd*.json >../icd.partial || return
    cd .. && rm -rf work && mv icd.partial "$SPARSE_DRIVER"
}

has_sparse_driver() { [[ -f $SPARSE_DRIVER ]] || exclusively fetch_sparse_driver; }

# Debian has SwiftShader, an independent software driver, only inside Chromium's files.
fetch_swiftshader() {
    [[ ! -f $SWIFTSHADER ]] || return 0
    local folder=${SWIFTSHADER%/*}
    say "unpacking SwiftShader from chromium-common into $folder"
    rm -rf "$folder" && mkdir -p "$folder/work" && cd "$folder/work" || return
    quietly download bookworm chromium-common || return
    dpkg-deb --extract chromium-common_*.deb . || return
    mv usr/lib/chromium/{libvk_swiftshader.so,vk_swiftshader_icd.json} .. || return
    cd .. && rm -rf work && mv vk_swiftshader_icd.json "$SWIFTSHADER"
}

has_swiftshader() { [[ -f $SWIFTSHADER ]] || exclusively fetch_swiftshader; }

# Without this folder, Mesa's device selection prints a Wayland error at every start.
need_runtime_folder() {
    [[ -z ${XDG_RUNTIME_DIR:-} ]] || return 0
    export XDG_RUNTIME_DIR=$CACHE/runtime
    [[ -d $XDG_RUNTIME_DIR ]] || (umask 077 && mkdir -p "$XDG_RUNTIME_DIR")
}

# Chooses the driver for daily use: the user's, a GPU's, or else the best lavapipe to be had.
need_driver() {
    need_runtime_folder
    if driver_is_chosen || ! is_debian_12 || has_hardware_gpu; then return; fi
    if [[ ! -f $SPARSE_DRIVER ]]; then
        (($(stock_mesa_major) < 25)) || return 0
        # A machine without a network should not wait for it at every start.
        if [[ -z $(find "$FETCH_FAILED" -mmin -60 2>/dev/null) ]]; then
            has_sparse_driver || touch "$FETCH_FAILED"
        fi
    fi
    if [[ -f $SPARSE_DRIVER ]]; then
        use_driver "$SPARSE_DRIVER"
    else
        say "warning: lavapipe could not be had from bookworm-backports, so the stock driver and the" \
            "dense pool are used; tools/setup tries again"
    fi
}
