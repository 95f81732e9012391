# Sourced by the scripts that build and test for other processors.

# unpack_debs FOLDER ARCHITECTURE PACKAGE...
#
# Unpacks Debian packages into a folder, without installing them. apt keeps its lists in a folder of our own, so the
# machine gets no foreign architecture and nobody needs root. A package that is there already is not fetched again.
unpack_debs() {
    local folder=$1 architecture=$2 package missing=()
    shift 2
    for package in "$@"; do
        [ -e "$folder/.unpacked/$package:$architecture" ] || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0

    local downloads
    downloads=$(mktemp -d)
    (cd "$downloads" && apt_for "$architecture" apt-get download -qq "${missing[@]}")
    mkdir -p "$folder/.unpacked"
    for package in "${missing[@]}"; do
        dpkg -x "$downloads/${package}_"*.deb "$folder"
        touch "$folder/.unpacked/$package:$architecture"
    done
    rm -r "$downloads"
}

# first_dependency ARCHITECTURE PACKAGE PREFIX
#
# The versioned package behind a name that stays the same, such as the kernel behind linux-image-arm64.
first_dependency() {
    apt_for "$1" apt-cache depends "$2" |
        awk -v prefix="$3" '$1 == "Depends:" && index($2, prefix) == 1 && !seen++ { print $2 }'
}

# apt_for ARCHITECTURE COMMAND...
apt_for() {
    local state=$CROSS/apt/$1
    local options=(-o "APT::Architecture=$1" -o "APT::Architectures=$1" -o "APT::Sandbox::User=$(id -un)"
        -o "Dir::State::Lists=$state/lists" -o Dir::State::Status=/dev/null -o "Dir::Cache=$state/cache")
    shift
    # Mirrors drop superseded packages, so old lists name files that are gone.
    if [ -z "$(find "$state/updated" -mmin -600 2>/dev/null)" ]; then
        mkdir -p "$state/lists/partial" "$state/cache/archives/partial"
        apt-get "${options[@]}" update -qq >&2
        touch "$state/updated"
    fi
    "$1" "${options[@]}" "${@:2}"
}

CROSS=$(realpath -m "${CARGO_TARGET_DIR:-target}/cross")
