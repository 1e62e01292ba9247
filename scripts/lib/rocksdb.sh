# shellcheck shell=bash
# Cargo compiles RocksDB again for each profile and checkout. This compiles it once per machine.

# We read none of RocksDB's counters. And unless it is told, it checksums its log in software.
rocksdb_flags() {
  printf '%s' '-DNPERF_CONTEXT -DNIOSTATS_CONTEXT'
  if grep -qsw sse4_2 /proc/cpuinfo && grep -qsw pclmulqdq /proc/cpuinfo; then
    printf ' %s' -msse4.2 -mpclmul
  fi
}

compile_rocksdb() {
  local dir=$1 work=$1/build
  say "Compiling RocksDB: about 20 minutes on two cores, once per machine. It is kept in $dir"
  mkdir -p "$work/src"
  : >"$work/src/lib.rs"
  cp "$ROOT/Cargo.lock" "$work/"
  {
    printf '[package]\nname = "rocksdb-cache"\nedition = "2021"\n[workspace]\n[dependencies]\n'
    grep '^rocksdb = ' "$ROOT/Cargo.toml"
  } >"$work/Cargo.toml"

  CXXFLAGS="$(rocksdb_flags) ${CXXFLAGS:-}" \
    cargo build --quiet --release --manifest-path "$work/Cargo.toml" --target-dir "$work/target" &
  local build=$! seconds=0
  # shellcheck disable=SC2064
  trap "kill $build 2>/dev/null; exit 130" INT TERM
  while kill -0 "$build" 2>/dev/null; do
    sleep 1
    if ((++seconds % 60 == 0)); then say "Still compiling RocksDB ($((seconds / 60)) min)"; fi
  done
  trap - INT TERM
  wait "$build" || die "RocksDB did not compile. It needs a C++20 compiler and libclang."

  # A rename, so that an interrupted run never leaves half a library.
  mv "$work"/target/release/build/librocksdb-sys-*/out/librocksdb.a "$dir/"
  rm -rf "$work"
}

use_cached_rocksdb() {
  [ -z "${ROCKSDB_LIB_DIR:-}" ] || return 0
  local version features dir
  version=$(grep -A1 '^name = "librocksdb-sys"' "$ROOT/Cargo.lock" | sed -n 's/^version = "\(.*\)"/\1/p')
  features=$(sed -n 's/^rocksdb = .*\[\(.*\)\].*/\1/p' "$ROOT/Cargo.toml" | tr -d '" ' | tr , _)
  dir=$CACHE/rocksdb-$version-$features-$(uname -m)
  [ -f "$dir/librocksdb.a" ] || compile_rocksdb "$dir"
  export ROCKSDB_LIB_DIR=$dir ROCKSDB_STATIC=1
}
