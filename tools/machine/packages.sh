# shellcheck shell=bash
# System packages: installed on Debian 12, and named when missing elsewhere.

is_debian_12() {
    grep -qsx 'ID=debian' /etc/os-release && grep -qsx 'VERSION_ID="12"' /etc/os-release
}

has_library() {
    [[ $(uname) != Linux ]] || ! PATH=$PATH:/sbin have ldconfig ||
        [[ $(PATH=$PATH:/sbin ldconfig -p) == *"$1"* ]]
}

has_vulkan_manifest() {
    local folder folders
    IFS=: read -ra folders <<<"${XDG_DATA_DIRS:-}:${VULKAN_SDK:-}/share:/etc:/usr/local/share:/usr/share"
    for folder in "${folders[@]}" "$HOME/.local/share"; do
        compgen -G "$folder/vulkan/$1" >/dev/null && return
    done
    return 1
}

# Whether another system has what this Debian package provides. A package that is not listed is
# optional there, or is checked where it is used.
has_equivalent() {
    case $1 in
    gcc) have cc ;;
    g++) have c++ ;;
    cmake | glslc | make | pkg-config | python3 | shellcheck | valgrind) have "$1" ;;
    xdotool) have xdotool ;;
    xvfb) have Xvfb ;;
    time) type -P time >/dev/null ;;
    libvulkan1) has_library libvulkan.so.1 ;;
    libegl1) has_library libEGL.so.1 ;;
    libvulkan-dev) [[ -n ${VULKAN_SDK:-} ]] || cc -E - <<<'#include <vulkan/vulkan.h>' &>/dev/null ;;
    mesa-vulkan-drivers) has_vulkan_manifest 'icd.d/*.json' || driver_is_chosen ;;
    vulkan-validationlayers)
        [[ -n ${VK_LAYER_PATH:-}${VK_ADD_LAYER_PATH:-} ]] || has_vulkan_manifest 'explicit_layer.d/*validation*'
        ;;
    esac
}

missing_packages() {
    local package installed
    if is_debian_12; then
        installed=$(dpkg-query --show --showformat '${db:Status-Status}:${Package} ' "$@" 2>/dev/null || true)
        for package; do [[ " $installed" == *" installed:$package "* ]] || printf '%s ' "$package"; done
    else
        for package; do has_equivalent "$package" || printf '%s ' "$package"; done
    fi
}

install_packages() {
    local missing as_root=(env DEBIAN_FRONTEND=noninteractive)
    read -ra missing <<<"$(missing_packages "$@")"
    ((${#missing[@]})) || return 0
    local remedy="as root, run: apt-get install ${missing[*]}"
    if ((EUID != 0)); then
        have sudo || die "packages are missing and there is no sudo; $remedy"
        as_root=(sudo "${as_root[@]}")
    fi

    say "installing Debian packages: ${missing[*]}"
    "${as_root[@]}" true || die "sudo refused; $remedy"
    if compgen -G '/var/lib/dpkg/updates/[0-9]*' >/dev/null; then
        say "finishing an interrupted installation first"
        quietly "${as_root[@]}" dpkg --configure --pending || true
    fi
    # One broken third-party source fails the update without harming the installation.
    quietly "${as_root[@]}" apt-get update || say "warning: some package lists could not be updated"
    quietly "${as_root[@]}" apt-get install --yes --no-install-recommends --no-remove \
        -o DPkg::Lock::Timeout=300 "${missing[@]}" || die "the installation failed; $remedy"
}

need_packages() {
    local missing
    missing=$(missing_packages "$@")
    [[ -n $missing ]] || return 0
    is_debian_12 || die "set-up is automatic on Debian 12 only." \
        "Install this system's equivalents of these Debian packages: $missing(see docs/building.md)"
    exclusively install_packages "$@"
}

# Whole lists, so that a script installs everything in one go.
RUN_PACKAGES=(gcc g++ libvulkan1)
[[ -n ${SHADERC_LIB_DIR:-} ]] || RUN_PACKAGES+=(libshaderc-dev glslang-dev spirv-tools)
driver_is_chosen || RUN_PACKAGES+=(mesa-vulkan-drivers)
# What winit loads for an X11 window. A Wayland desktop has its own libraries.
WINDOW_PACKAGES=(libx11-xcb1 libxcursor1 libxi6 libxkbcommon-x11-0)
# shellcheck disable=SC2034 # read by the scripts that source this file
TEST_PACKAGES=(
    "${RUN_PACKAGES[@]}" mesa-vulkan-drivers vulkan-validationlayers mricron-data renderdoccmd
    cmake make pkg-config libvulkan-dev glslc python3
    "${WINDOW_PACKAGES[@]}" xvfb xdotool
)
