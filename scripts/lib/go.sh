# shellcheck shell=bash
# What needs Go: CometBFT, and the benchmark's peer. The devnet and the demo never come here.

need_go() {
  have go || PATH=/usr/local/go/bin:$PATH
  have go || install_packages Go "Elsewhere: Go 1.25 or later, from https://go.dev/dl" golang-go
  # From 1.21 on, Go fetches the toolchain that go.mod asks for.
  [ "$(printf '%s\n' go1.21 "$(go env GOVERSION)" | sort -V | head -n1)" = go1.21 ] ||
    die "$(go env GOVERSION) is too old; install Go 1.25 or later from https://go.dev/dl"
}

# Builds the pinned module once per machine, and puts it first on PATH.
need_cometbft() {
  local module=$ROOT/scripts/lib/cometbft version dir
  version=$(awk '$1 == "github.com/cometbft/cometbft" { print $2 }' "$module/go.mod")
  dir=$CACHE/cometbft-$version-$(uname -m)
  if [ ! -x "$dir/cometbft" ]; then
    need_go
    say "Building CometBFT $version: about a minute, once per machine. It is kept in $dir"
    go -C "$module" build -o "$dir/unfinished" github.com/cometbft/cometbft/cmd/cometbft >&2 ||
      die "CometBFT did not build"
    mv "$dir/unfinished" "$dir/cometbft"
  fi
  PATH=$dir:$PATH
}
