# Sourced by the scripts that build programs for other systems.
source scripts/debian.sh

fail() {
    echo "error: $*" >&2
    exit 1
}

# Sets `target` to the first of the given ones that rustup has or can add.
use_rustup() {
    [ -z "${only_debian:-}" ] || return 1
    for target in "$@"; do
        [ ! -d "$(rustc --print target-libdir --target "$target")" ] || return 0
        ! rustup target add "$target" >/dev/null 2>&1 || return 0
    done
    return 1
}

# Sets `rustc` and `output` for Debian's compiler, which alone fits Debian's standard libraries.
use_debian() {
    command -v apt-get >/dev/null || fail "rustup has no target $target, and Debian's packages need apt-get"
    local root=$CROSS/rustc host library llvm
    host=$(dpkg --print-architecture)
    if [ ! -e "$root/rustc" ]; then
        library=$(first_dependency "$host" libstd-rust-web-dev libstd-rust-web-)
        llvm=$(first_dependency "$host" "$library" libllvm)
        unpack_debs "$root" "$host" rustc-web libstd-rust-web-dev "$library" "$llvm"
        cat >"$root/rustc" <<'END'
#!/bin/sh
root=$(dirname "$0")/usr
LD_LIBRARY_PATH=$root/lib:$(echo "$root"/lib/*-linux-gnu | tr ' ' :) exec "$root/bin/rustc" --sysroot "$root" "$@"
END
        chmod +x "$root/rustc"
    fi
    "$root/rustc" --version >/dev/null ||
        fail "Debian's rustc lacks a library; run: apt-get install libedit2 libxml2 libz3-4"
    rustc=$root/rustc output=$CROSS/by-debian
}

# choose_tools aarch64|armv7|x86_64|windows
#
# Sets `target`, `gcc`, `rustc`, `output` and `builds_std`.
choose_tools() {
    local abi='' debian_arch package
    rustc=${RUSTC:-rustc} output=$CROSS/by-rustup builds_std=''
    case $1 in
        aarch64) debian_arch=arm64 gcc=aarch64-linux-gnu-gcc ;;
        armv7) debian_arch=armhf gcc=arm-linux-gnueabihf-gcc abi=eabihf ;;
        x86_64) debian_arch=amd64 gcc=x86_64-linux-gnu-gcc ;;
        windows) package=gcc-mingw-w64-x86-64-win32 gcc=x86_64-w64-mingw32-gcc ;;
    esac
    command -v "$gcc" >/dev/null ||
        fail "$gcc is missing; on Debian, run: apt-get install ${package:-crossbuild-essential-$debian_arch}"
    if [ "$1" = windows ]; then
        use_rustup x86_64-pc-windows-gnu && return
        # Debian has no standard library for Windows, only its source.
        target=x86_64-pc-windows-gnu builds_std=yes
        use_debian
        unpack_debs "$CROSS/rustc" "$(dpkg --print-architecture)" rust-web-src
    else
        # musl makes the smaller program.
        use_rustup "$1-unknown-linux-musl$abi" "$1-unknown-linux-gnu$abi" && return
        target=$1-unknown-linux-gnu$abi
        use_debian
        unpack_debs "$CROSS/rustc" "$debian_arch" libstd-rust-web-dev
    fi
}

# build_static PROGRAM RUSTFLAGS CARGO_ARGUMENT...
#
# Builds with the chosen tools, and sets `built` to the file. With `quick` set, it optimises little.
build_static() {
    local program=$1 flags=$2
    shift 2
    local settings=(
        "target.$target.linker='$gcc'"
        "target.$target.rustflags='-Ctarget-feature=+crt-static $flags'"
        "profile.release.strip=true"
    )
    [ -z "${quick:-}" ] || settings+=(profile.release.{lto=\'off\',codegen-units=16,opt-level=1})
    # The C libraries see glibc's headers, whose fortified calls musl does not have.
    env RUSTC="$rustc" "CC_${target//-/_}=$gcc" "CFLAGS_${target//-/_}=-U_FORTIFY_SOURCE" ${builds_std:+RUSTC_BOOTSTRAP=1} \
        cargo build --locked --release --bin "$program" --target "$target" --target-dir "$output" \
        ${builds_std:+-Zbuild-std} "${settings[@]/#/--config=}" "$@"
    # shellcheck disable=SC2034
    built=$output/$target/release/$program
}
