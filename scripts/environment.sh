# shellcheck shell=bash
# Sourced by the other scripts: finds or installs what they need, builds, and sets up MPI.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
target=$(realpath -m "${CARGO_TARGET_DIR:-$root/target}")
export POLDER=$target/release/polder
export PATH=$PATH:${CARGO_HOME:-$HOME/.cargo}/bin
export OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE=1
if ((EUID == 0)); then
    export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
fi

missing=() packages=()

has() {
    command -v "$1" >/dev/null
}

# want WHAT PACKAGE TEST...: notes the Debian package unless the test passes.
want() {
    if ! "${@:3}" &>/dev/null; then
        missing+=("$1") packages+=("$2")
    fi
}

install_wanted() {
    ((${#missing[@]})) || return 0
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
    ((EUID == 0)) || apt=(sudo "${apt[@]}")
    if has apt-get && has "${apt[0]}"; then
        echo "Installing ${packages[*]}" >&2
        # An unreachable extra repository fails the update, and need not stop the install.
        "${apt[@]}" update >&2 || true
        if "${apt[@]}" install -y --no-install-recommends "${packages[@]}" >/dev/null; then
            missing=() packages=()
            return
        fi
    fi
    {
        echo "error: these are missing, and could not be installed:"
        printf '  %s\n' "${missing[@]}"
        echo "On Debian or Ubuntu, as root: apt-get install ${packages[*]}"
        echo "On a cluster, load its modules (as in: module load openmpi petsc hdf5 llvm) and set"
        echo "PETSC_DIR, HDF5_DIR and LIBCLANG_PATH. docs/clusters.md has the details."
    } >&2
    exit 1
}

has_petsc() {
    [[ -n ${PETSC_DIR:-} ]] || pkg-config --exists PETSc || pkg-config --exists petsc
}

has_parallel_hdf5() {
    [[ -n ${HDF5_DIR:-} ]] || has h5pcc || pkg-config --exists hdf5-openmpi
}

has_libclang() {
    [[ -n ${LIBCLANG_PATH:-} ]] || compgen -G '/usr/lib/llvm-*/lib/libclang.so' ||
        compgen -G '/usr/lib*/libclang.so*' || compgen -G "$(llvm-config --libdir)/libclang.so*"
}

want_libraries() {
    if ! has cargo; then
        echo "error: Rust is missing; install it with rustup, or load its module" >&2
        exit 1
    fi
    want "a C compiler" build-essential has cc
    want "pkg-config" pkg-config has pkg-config
    want "MPI (mpicc)" libopenmpi-dev has "${MPICC:-mpicc}"
    want "an MPI launcher (mpirun)" openmpi-bin has mpirun
    want "PETSc, real and in double precision" libpetsc-real-dev has_petsc
    want "parallel HDF5" libhdf5-openmpi-dev has_parallel_hdf5
    want "libclang" libclang-dev has_libclang
}

# cargo_here COMMAND ARGUMENTS...: on this package, from any folder.
cargo_here() {
    cargo "$1" --locked --manifest-path "$root/Cargo.toml" --target-dir "$target" "${@:2}"
}

build() {
    want_libraries
    install_wanted
    cargo_here build --release
}

# Puts a private Python, with VTK and h5py, first on the path.
use_python() {
    want "Python 3.11 or later, with venv" python3-venv python3 -c 'import ensurepip'
    install_wanted
    [[ -x $target/venv/bin/pip ]] || python3 -m venv "$target/venv"
    export PATH=$target/venv/bin:$PATH
    add_to_python scripts/requirements.txt
}

# Puts another Python first on the path, with the package as pip builds it from this checkout.
use_package() {
    local home=$target/package-venv python=(python3 -m venv) from_source=(--no-binary mpi4py)
    if [[ -z ${PETSC_DIR:-} ]] && has apt-get; then
        # Debian's DOLFINx, mpi4py and petsc4py fit its libraries, and only its own Python.
        python=(/usr/bin/python3 -m venv --system-site-packages) from_source=()
        want "DOLFINx" python3-dolfinx test -d /usr/lib/petsc/lib/python3/dist-packages/dolfinx
        want "matplotlib" python3-matplotlib test -d /usr/lib/python3/dist-packages/matplotlib
        want "Python's headers" python3-dev compgen -G '/usr/include/python3*/Python.h'
    fi
    want "Python 3.11 or later, with venv" python3-venv "${python[0]}" -c 'import ensurepip'
    install_wanted
    [[ -x $home/bin/pip ]] || "${python[@]}" "$home"
    export PATH=$home/bin:$PATH
    local pip=(pip install --quiet --disable-pip-version-check --no-compile)
    "${pip[@]}" "${from_source[@]}" -r "$root/tests/python/requirements.txt"
    CARGO_TARGET_DIR=$target "${pip[@]}" --force-reinstall --no-deps "$root"
}

# Puts MODFLOW 6 on the path, and a Python with FloPy. It fails without MODFLOW, which Debian does not have.
use_modflow() {
    use_python
    add_to_python scripts/peers/flopy.txt
    export PATH=$PATH:$target/modflow/bin
    if ! has mf6 && has micromamba; then
        micromamba create --quiet --yes --prefix "$target/modflow" --channel conda-forge modflow6
    fi
    has mf6 || ! echo "MODFLOW 6 is missing: put mf6 on the path, or micromamba to install it" >&2
}

# add_to_python REQUIREMENTS
add_to_python() {
    local installed=$target/venv/${1//\//-}
    if ! cmp -s "$root/$1" "$installed"; then
        pip install --quiet --disable-pip-version-check --no-compile -r "$root/$1"
        cp "$root/$1" "$installed"
    fi
}

# polder flushes each checkpoint and snapshot to disk, which would be most of many a test's time. pip runs programs from there.
use_memory_for_scratch() {
    local free
    free=$(df --output=avail -BG /dev/shm 2>/dev/null | tr -dc 0-9) || true
    if [[ -z ${TMPDIR:-} && -w /dev/shm ]] && ((${free:-0} >= 4)) && ! grep -q ' /dev/shm .*noexec' /proc/mounts; then
        export TMPDIR=/dev/shm
    fi
}

# The physical cores that this process may use.
count_cores() {
    local counts quota period
    counts=("$(env -u OMP_NUM_THREADS nproc)")
    if has lscpu; then
        counts+=("$(lscpu -p=core,socket | grep -v '^#' | sort -u | wc -l)")
    fi
    if read -r quota period 2>/dev/null </sys/fs/cgroup/cpu.max && [[ $quota != max ]]; then
        counts+=($(((quota + period - 1) / period)))
    fi
    printf '%s\n' "${counts[@]}" 1000000 | grep -v '^0$' | sort -n | sed -n 1p
}

export POLDER_CORES=${POLDER_CORES:-$(count_cores)}
